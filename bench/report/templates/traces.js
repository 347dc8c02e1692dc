// The trace viewer. The page shows the worst stretch without it; this lets the reader look around.
"use strict";

const WIDTH = 1000, HALF_HEIGHT = 100, LOST_CODE = -128, FEWEST_SAMPLES = 12, LEAST_DRAG = 0.01;

function unpack([codesText, stepsText], block) {
  const bytes = (text) => Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer;
  const steps = new DataView(bytes(stepsText));
  return Array.from(new Int8Array(bytes(codesText)), (code, index) =>
    code === LOST_CODE ? NaN : code * steps.getFloat32(4 * Math.floor(index / block), true));
}

// The largest size, rounded up to two digits.
function topOf(values) {
  const peak = values.reduce((most, value) => Math.max(most, Math.abs(value) || 0), 1e-6);
  const unit = 10 ** (Math.floor(Math.log10(peak)) - 1);
  return Number((Math.ceil(peak / unit) * unit).toPrecision(2));
}

function linePath(values, top) {
  return values.map((value, index) => {
    if (Number.isNaN(value)) return "";
    const move = index === 0 || Number.isNaN(values[index - 1]) ? "M" : " ";
    const x = index * WIDTH / values.length, y = -value * HALF_HEIGHT / top;
    return `${move}${x.toFixed(2)} ${y.toFixed(1)}`;
  }).join("");
}

function bandPath(first, stop, count) {
  const left = first * WIDTH / count, right = stop * WIDTH / count;
  return `M${left} ${-HALF_HEIGHT}H${right}V${HALF_HEIGHT}H${left}Z`;
}

function lostPath(values) {
  let path = "";
  for (let index = 0; index < values.length; index++) {
    const first = index;
    while (Number.isNaN(values[index])) index++;
    if (index > first) path += bandPath(first, index, values.length);
  }
  return path;
}

function startViewer(figure) {
  const data = JSON.parse(figure.querySelector("script").textContent);
  const control = (name) => figure.querySelector(`[name="${name}"]`);
  const panel = (name) => figure.querySelector(`[data-panel="${name}"]`);
  const write = (name, text) => { figure.querySelector(`[data-text="${name}"]`).textContent = text; };
  const draw = (name, kind, path) => panel(name).querySelector(`.${kind}`).setAttribute("d", path);
  const stageMenu = control("stage"), epochMenu = control("epoch");
  let trace, played, residual, first, stop;

  function show(from, to) {
    const count = Math.min(Math.max(Math.round(to - from), FEWEST_SAMPLES), played.length);
    first = Math.min(Math.max(Math.round((from + to - count) / 2), 0), played.length - count);
    stop = first + count;
    const sent = played.slice(first, stop), error = residual.slice(first, stop);
    const captured = sent.map((value, index) => value + error[index]);
    const signalTop = topOf(sent.concat(captured)), errorTop = topOf(error);
    const power = error.reduce((sum, value, index) =>
      sum + (Number.isNaN(value) ? sent[index] : value) ** 2, 0);
    draw("signal", "played", linePath(sent, signalTop));
    draw("signal", "captured", linePath(captured, signalTop));
    draw("residual", "residual", linePath(error, errorTop));
    for (const name of ["signal", "residual"]) draw(name, "lost", lostPath(error));
    draw("overview", "window", bandPath(first, stop, played.length));
    write("signal-top", signalTop);
    write("residual-top", errorTop);
    write("rms", Number(Math.sqrt(power / count).toPrecision(3)));
    write("from", `${(trace.startS + first / trace.rateHz).toFixed(2)} s`);
    write("to", `${(trace.startS + stop / trace.rateHz).toFixed(2)} s`);
  }

  function chooseEpoch() {
    trace = data.stages[stageMenu.selectedIndex][epochMenu.selectedIndex];
    played = unpack(data.signals[trace.played], data.block);
    residual = unpack(data.signals[trace.residual], data.block);
    draw("overview", "residual", linePath(residual, topOf(residual)));
    draw("overview", "lost", lostPath(residual));
    write("shown", `${stageMenu.selectedOptions[0].text}, epoch ${trace.epoch}`);
    show(...trace.worst);
  }

  function chooseStage() {
    epochMenu.replaceChildren(...data.stages[stageMenu.selectedIndex].map((one) =>
      new Option(`${one.epoch} (at worst ${one.worstUv} µV rms)`, one.epoch)));
    chooseEpoch();
  }

  // Moves each end of the view by a share of its length.
  const move = (left, right) => show(first + left * (stop - first), stop + right * (stop - first));
  const actions = {
    in: () => move(0.25, -0.25),
    out: () => move(-0.5, 0.5),
    earlier: () => move(-0.5, -0.5),
    later: () => move(0.5, 0.5),
    worst: () => show(...trace.worst),
    whole: () => show(0, played.length),
  };
  for (const [name, action] of Object.entries(actions)) control(name).onclick = action;
  stageMenu.onchange = chooseStage;
  epochMenu.onchange = chooseEpoch;

  for (const name of ["signal", "residual", "overview"]) {
    const svg = panel(name);
    const shareAt = (event) => {
      const box = svg.getBoundingClientRect();
      return Math.min(Math.max((event.clientX - box.left) / box.width, 0), 1);
    };
    svg.onpointerdown = (down) => {
      svg.setPointerCapture(down.pointerId);
      svg.onpointerup = (up) => {
        svg.onpointerup = null;
        const [left, right] = name === "overview" ? [0, played.length] : [first, stop];
        const shares = [shareAt(down), shareAt(up)].sort((a, b) => a - b);
        const [from, to] = shares.map((share) => left + share * (right - left));
        if (shares[1] - shares[0] > LEAST_DRAG) show(from, to);
        else show(from - (stop - first) / 2, from + (stop - first) / 2);
      };
    };
  }

  figure.querySelectorAll(".stretch").forEach((stretch, index) => {
    stretch.onclick = () => {
      stageMenu.selectedIndex = index;
      chooseStage();
      figure.querySelector(".viewer").scrollIntoView({ block: "nearest" });
    };
  });
  for (const part of figure.querySelectorAll("[hidden]")) part.hidden = false;
  figure.classList.add("live");
  chooseStage();
}

document.querySelectorAll(".traces").forEach(startViewer);
