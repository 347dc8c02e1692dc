"""Verdicts that cannot come from comparing channels, because most of them are alike."""

import numpy as np
import pytest


def codes(head, samples=None, **settings):
    return {name: found[:2] for name, found in head.flagged(samples, **settings).items()}


@pytest.mark.parametrize("noise_uv", [0, 0.14, 5, 50, 900])
@pytest.mark.parametrize("mains_hz", [50, 49.8, 60.1])
def test_leads_that_are_all_open_are_all_lost(head, noise_uv, mains_hz):
    head.eeg = head.random.normal(0, noise_uv, head.eeg.shape)
    head.mains_uv[:], head.mains_hz = 15_000, mains_hz
    assert codes(head) == dict.fromkeys(head.names, ("lost", "open"))


def test_neither_lost_samples_nor_the_wrong_mains_frequency_hide_them(head):
    head.eeg, head.mains_uv[:] = head.random.normal(0, 1, head.eeg.shape), 15_000
    samples = head.samples()
    assert {status for status, _ in codes(head, samples, mains_hz=60).values()} == {"lost"}
    samples[:, head.random.random(samples.shape[1]) < 0.01] = np.nan
    assert "good" not in {channel.status for channel in head.judge(samples).channels}


def test_the_few_sound_contacts_among_open_leads_stay_good(head):
    head.eeg[2:], head.mains_uv[2:] = head.random.normal(0, 1, head.eeg[2:].shape), 15_000
    assert codes(head) == dict.fromkeys(head.names[2:], ("lost", "open"))


def test_a_cap_that_comes_off_is_seen_within_10_s(head):
    off = head.after(30)
    head.eeg[:, off], head.mains_uv[:, off] = head.random.normal(0, 1, (8, off.sum())), 15_000
    for channel in head.judge().channels:
        assert channel.changes[0].status == "good"
        assert (channel.changes[-1].status, 30 < channel.changes[-1].time_s <= 40) == ("lost", True)


def test_less_mains_with_no_eeg_is_poor(head):
    head.eeg, head.mains_uv[:] = head.random.normal(0, 0.5, head.eeg.shape), 1000
    assert codes(head) == dict.fromkeys(head.names, ("poor", "no-eeg"))


def test_the_mains_of_an_open_lead_is_poor_even_over_what_looks_like_eeg(head):
    head.mains_uv[:] = 15_000
    assert codes(head) == dict.fromkeys(head.names, ("poor", "mains-large"))


@pytest.mark.parametrize("eeg_scale", [0.2, 1, 5])
@pytest.mark.parametrize("mains_uv", [700, 3000])
def test_eeg_under_high_but_honest_mains_is_good(head, eeg_scale, mains_uv):
    head.eeg, head.mains_uv[:] = head.eeg * eeg_scale, mains_uv
    assert head.flagged() == {}


def test_muscle_under_an_open_leads_mains_is_poor_and_not_lost(head):
    head.eeg += [head.noise(600, band_hz=(15, 100), slope=0) for _ in head.names]
    head.mains_uv[:] = 8000
    assert {status for status, _ in codes(head).values()} == {"poor"}


def test_muscle_under_high_mains_is_good(head):
    head.eeg += [head.noise(60, band_hz=(15, 100), slope=0) for _ in head.names]
    head.mains_uv[:] = 700
    assert head.flagged() == {}
