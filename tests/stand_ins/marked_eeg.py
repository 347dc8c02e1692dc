"""EDF files of noise, with a large 2 Hz wave where a seizure is meant to be."""

import io

import edfio
import numpy as np

RATE_HZ = 256


def edf_bytes(duration_s, seizures_s=(), annotations=None, seed=0):
    time_s = np.arange(duration_s * RATE_HZ) / RATE_HZ
    eeg_uv = np.convolve(np.random.default_rng(seed).normal(0, 15, len(time_s)), [0.1] * 10, "same")
    for start_s, stop_s in seizures_s:
        eeg_uv += 80 * np.sin(4 * np.pi * time_s) * ((start_s <= time_s) & (time_s < stop_s))
    signal = edfio.EdfSignal(
        eeg_uv, RATE_HZ, label="F4-C4", physical_dimension="uV", physical_range=(-500, 500)
    )
    notes = annotations and [edfio.EdfAnnotation(*annotation) for annotation in annotations]
    content = io.BytesIO()
    edfio.Edf([signal], annotations=notes).write(content)
    return content.getvalue()


def expert_grid(durations_s, seizures_s):
    """In the Helsinki form. Both arguments are by baby."""
    rows = [",".join(map(str, range(1, 80)))]
    for second in range(max(durations_s.values())):
        cells = [""] * 79
        for baby, duration_s in durations_s.items():
            if second < duration_s:
                cells[baby - 1] = str(
                    int(any(a <= second < b for a, b in seizures_s.get(baby, ())))
                )
        rows.append(",".join(cells))
    return "\n".join(rows).encode()
