"""One planted fault, or one planted innocent, at a time."""

import numpy as np
import pytest
from scipy import signal


def test_a_clean_head_is_good_throughout(head):
    assert head.flagged() == {}


def test_high_mains_is_poor_from_the_start(head):
    head.mains_uv[2] *= 10
    assert head.flagged() == {"C3": ("poor", "mains")}
    assert head.judge().channels[2].reasons == ("mains 2.0 decades above the others throughout",)


def test_half_of_the_channels_may_be_poor(head):
    head.mains_uv[:4] *= 10
    assert set(head.flagged()) == set(head.names[:4])


@pytest.mark.parametrize(("rms_uv", "code"), [(1.0, "mains-rise"), (30.0, "mains")])
def test_a_fourfold_impedance_is_flagged_within_ten_seconds(head, rms_uv, code):
    head.mains_uv[:] = rms_uv
    head.mains_uv[2, head.after(31)] *= 4
    assert {name: found[:2] for name, found in head.flagged().items()} == {"C3": ("poor", code)}
    assert 31 < head.judge().channels[2].changes[1].time_s <= 41


@pytest.mark.parametrize("rms_uv", [0.05, 3, 100])
def test_a_stronger_source_raises_no_alarm(head, rms_uv):
    head.mains_uv[:] = rms_uv * np.linspace(0.5, 2, 8)[:, None]
    head.mains_uv[:, head.after(31)] *= 10
    assert head.flagged() == {}


def test_a_lead_that_comes_off_late_is_lost(head):
    samples = head.samples()
    samples[3, head.after(52)] = -187_500
    assert head.flagged(samples) == {"C4": ("lost", "railed")}
    changes = head.judge(samples).channels[3].changes
    assert [(change.time_s, change.status) for change in changes] == [(0, "good"), (54, "lost")]


def test_a_brief_loss_is_told_but_does_not_decide(head):
    samples = head.samples()
    samples[3, head.after(20) & ~head.after(24)] = 187_500
    assert head.flagged(samples) == {"C4": ("good", "railed")}


def test_an_open_lead_swamped_by_mains_is_lost(head):
    head.mains_uv[0] = 50_000
    assert head.flagged()["Fp1"][:2] == ("lost", "open")


def test_clipping_is_found_without_stated_rails(head):
    samples = head.samples()
    samples[1] = np.clip(samples[1] * 10, -250, 250)
    assert "clipping" in head.flagged(samples)["Fp2"]


@pytest.mark.parametrize("scale", [0, 1e-5, 1e-2])
def test_a_dead_channel_is_lost(head, scale):
    samples = head.samples()
    samples[2] *= scale
    assert head.flagged(samples) == {"C3": ("lost", "flat")}


def test_a_dead_recording_has_no_reference(head):
    assert set(head.flagged(head.samples() * 0).values()) == {("lost", "flat")}


def test_missing_samples_lose_a_channel_but_a_few_do_not(head):
    head.mains_uv[:] = 200
    samples = head.samples()
    samples[:, head.random.random(samples.shape[1]) < 0.02] = np.nan
    samples[6] = np.nan
    assert head.flagged(samples) == {"O1": ("lost", "no-samples")}


def test_the_reference_is_told_from_a_dead_channel_at_another_reference_site(head):
    samples = head.samples()
    samples[4], samples[5] = head.noise(0.2, slope=0), 0
    assert head.flagged(samples) == {"Fz": ("reference",), "Cz": ("lost", "flat")}


def test_a_reference_site_that_dies_is_lost(head):
    samples = head.samples()
    samples[5, head.after(12)] = 0
    assert head.flagged(samples) == {"Cz": ("lost", "flat")}


def test_a_reference_at_an_unusual_site_can_be_named(head):
    samples = head.samples()
    samples[2] = 0
    assert head.flagged(samples, recording_reference=2) == {"C3": ("reference",)}


@pytest.mark.parametrize("at_s", [20.7, 21.9, 21.99, 22.0, 22.05])
def test_a_pop_is_found_under_strong_mains_wherever_it_falls(head, at_s):
    head.mains_uv[:] = 150
    head.eeg[7] += 200 * head.after(at_s) * np.exp(-np.abs(head.time_s - at_s) / 0.5)
    assert head.flagged() == {"O2": ("poor", "pop")}


def test_a_step_in_every_channel_and_a_lone_spike_are_no_pops(head):
    head.eeg += 500 * head.after(11)
    head.eeg[1] += 250 * np.exp(-(((head.time_s - 31) / 0.015) ** 2))
    assert head.flagged() == {}


@pytest.mark.parametrize("slope", [0, -1])
def test_a_channel_of_its_own_noise_is_poor(head, slope):
    head.eeg[2] = head.noise(40, slope=slope)
    assert head.flagged() == {"C3": ("poor", "uncorrelated")}


def test_unrelated_channels_are_not_compared(head):
    head.eeg = np.array([head.noise(15) for _ in head.names])
    assert head.flagged() == {}


@pytest.mark.parametrize("frequency_hz", [1, 2.3, 7])
def test_a_seizure_in_one_channel_is_no_bad_contact(head, frequency_hz):
    phase = 2 * np.pi * frequency_hz * head.time_s + 2 * np.sin(0.3 * head.time_s)
    head.eeg[2] += 250 * signal.sawtooth(phase, 0.2) * head.after(10)
    assert head.flagged() == {}


def test_muscle_in_one_channel_is_no_bad_contact(head):
    head.eeg[2] += head.noise(150, (15, 120), slope=0) * head.after(10)
    assert head.flagged() == {}


def test_a_notched_recording_says_so_and_still_finds_a_dead_channel(head):
    head.mains_uv[1] *= 10
    spectrum = np.fft.rfft(head.samples())
    spectrum[:, np.abs(np.arange(spectrum.shape[1]) / 60 - 50) < 1.5] = 0
    samples = np.fft.irfft(spectrum)
    samples[2] = 0
    assert head.flagged(samples) == {"C3": ("lost", "flat")}
    assert head.judge(samples).mains.state != "present"
    assert np.isnan(head.judge(samples).relative_mains_log10).all()


def test_a_notch_is_recognised_with_its_frequency(head):
    head.mains_hz, head.eeg = 60, head.eeg + head.noise(300, (0.2, 1))
    mains = head.judge(signal.filtfilt(*signal.iirnotch(60, 15, 250), head.samples())).mains
    assert (mains.state, mains.frequency_hz) == ("notched", 60)


def test_three_contacts_that_worsen_together_are_found_among_unequal_ones(head):
    head.mains_uv[:] = 10 * np.array([1, 0.5, 2, 0.8, 1.6, 1, 1, 1])[:, None]
    head.mains_uv[5:, head.after(14)] *= 4
    assert head.flagged() == dict.fromkeys(head.names[5:], ("poor", "mains-rise"))


def test_contacts_that_improve_do_not_make_the_rest_poor(head):
    head.mains_uv[:5, head.after(20)] /= 4
    assert head.flagged() == {}


def test_of_two_channels_the_one_with_more_mains_is_poor(head):
    head.names, head.eeg, head.mains_uv = head.names[:2], head.eeg[:2], np.array([[3], [30]])
    assert head.flagged() == {"Fp2": ("poor", "mains")}


@pytest.mark.parametrize("name", ["EEG Cz-REF", "F4-F4", "Reference", "A2"])
def test_a_reference_of_zeros_is_known_by_its_name(head, name):
    head.names = (name, "Fp2", "C3", "C4", "T3", "T4", "O1", "O2")
    samples = head.samples()
    assert head.flagged(samples - samples[0]) == {name: ("reference",)}


def test_a_pop_that_decays_quickly_is_no_spike(head):
    head.eeg[2] += 400 * head.after(21) * np.exp(-np.abs(head.time_s - 21) / 0.05)
    assert head.flagged() == {"C3": ("poor", "pop")}


def test_discharges_in_one_channel_are_no_bad_contact(head):
    head.eeg[2] += 200 * signal.sawtooth(4 * np.pi * head.time_s)
    head.eeg[6] += 400 * np.exp(-(((head.time_s % 1.5 - 0.5) / 0.02) ** 2))
    assert head.flagged() == {}


@pytest.mark.parametrize(("rms_uv", "flagged"), [(0.2, {}), (200, {"C3": ("lost", "flat")})])
def test_on_an_idle_bench_only_strong_mains_tells_a_dead_input(head, rms_uv, flagged):
    head.eeg = head.random.normal(0, 0.14, head.eeg.shape)
    head.mains_uv[:], head.mains_uv[2], head.mains_uv[3] = rms_uv, 0, rms_uv / 100
    samples = head.samples()
    samples[:, head.random.random(samples.shape[1]) < 0.03] = np.nan
    assert head.flagged(samples) == flagged
