"""What holds for every built-in precoder, and the baselines against their definitions."""

import numba
import numpy as np
import pytest
from links import ALL, HYBRID, link_for, random_grid, random_matrix
from scipy.linalg.lapack import zheevr

from bitbeam import InputError, Link, create, evaluate
from bitbeam.kernels.jit import signature
from bitbeam.kernels.products import multiply
from bitbeam.precoders.starts.linear import inverse_of_modes, water_fill
from bitbeam.precoders.starts.modes import leading_modes, top_eigenpairs

HARD_CHANNELS = {
    "identity": np.eye(8),
    "all ones": np.ones((8, 8)),
    "one entry": np.eye(1, 64, 11).reshape(8, 8),
    "dead antennas": random_matrix(8, 8) * np.outer(np.arange(8) % 2, np.arange(8) > 3),
    "path loss": 1e-12 * random_matrix(8, 8),
    "strong": 1e4 * random_matrix(8, 2) @ random_matrix(2, 8, 1),
}


@pytest.mark.parametrize("name", ALL)
@pytest.mark.parametrize("kind", HARD_CHANNELS)
def test_hard_channels_give_a_positive_rate_below_capacity(name, kind):
    for snr in (-40, 20, 80):
        link, ideal = (link_for(HARD_CHANNELS[kind], bits, snr, ns=2) for bits in (2, None))
        capacity = evaluate(ideal, create("precoder", "wf").design(ideal))["se"]
        values = evaluate(link, create("precoder", name).design(link))
        assert 0 < values["se"] < capacity
        assert values["se_diagonal"] <= 2 * np.log2(1 + 8 * link.quantizer.gain[0] / link.quantizer.distortion[0] / 2)


@pytest.mark.parametrize("name", ALL)
def test_a_zero_channel_has_rate_zero(name):
    link = link_for(np.zeros((4, 8)), ns=2)
    assert evaluate(link, create("precoder", name).design(link))["se"] == 0


@pytest.mark.parametrize("name", ["dbf", "pc_hbf", "fc_qn"])
def test_rate_grows_with_every_bit_up_to_the_unquantized_one(name):
    links = [link_for(random_matrix(6, 4), bits, ns=2) for bits in (*range(1, 13), None)]
    rates = [evaluate(link, create("precoder", name).design(link))["se_diagonal"] for link in links]
    assert np.all(np.diff(rates[:10]) > 0)
    assert rates[-2] == pytest.approx(rates[-1], rel=1e-4)


@pytest.mark.parametrize(("nr", "nt", "rank"), [(9, 6, 6), (3, 8, 3), (8, 8, 2), (4, 9, 1)])
def test_leading_modes_are_those_of_the_svd(nr, nt, rank):
    channel = random_matrix(nr, rank) @ random_matrix(rank, nt, 1)
    (gains, _), (modes, _) = leading_modes(np.array([channel, channel]), 4)
    expected = np.append(np.linalg.svd(channel, compute_uv=False), 0)[:4] ** 2
    assert gains == pytest.approx(expected, abs=1e-10)
    assert modes.conj().T @ modes == pytest.approx(np.eye(4), abs=1e-12)
    assert (channel @ modes).conj().T @ (channel @ modes) == pytest.approx(np.diag(expected), abs=1e-10)


def test_water_filling_has_one_level_and_drops_weak_streams():
    assert water_fill(np.array([4.0, 2.0, 0.5, 0.0]), 1.0) ** 2 == pytest.approx([0.625, 0.375, 0, 0])
    assert water_fill(np.array([2e-20, 1e-20]), 1.0) == pytest.approx([1, 0])


def test_sic_is_its_dense_definition():
    link = link_for(random_matrix(7, 12), snr=5, ns=3)
    h, f = link.channel, np.zeros((12, 3), complex)
    for n in range(3):
        block = slice(4 * n, 4 * n + 4)
        g = h.conj().T @ np.linalg.inv(np.eye(7) + h @ f @ f.conj().T @ h.conj().T / (3 * link.noise_power)) @ h
        v = np.linalg.eigh(g[block, block])[1][:, -1]
        f[block, n] = np.exp(1j * np.angle(v)) * np.abs(v).mean()
    f /= np.linalg.norm(f)
    ours = create("precoder", "pc_sic").design(link).precoder
    assert ours @ ours.conj().T == pytest.approx(f @ f.conj().T, abs=1e-10)


def test_ao_reproduces_water_filling_given_twice_the_chains():
    link = link_for(random_matrix(12, 16), bits=None, ns=2, nrf=4)
    ao, wf = (evaluate(link, create("precoder", name).design(link))["se"] for name in ("fc_ao", "wf"))
    assert ao == pytest.approx(wf, rel=1e-5)


@pytest.mark.parametrize("name", [name for name in HYBRID if name.startswith("pc")])
def test_subarrays_are_equal_blocks(name):
    design = create("precoder", name).design(link_for(random_matrix(5, 12), ns=3))
    assert np.abs(design.analog) == pytest.approx(np.kron(np.eye(3), np.ones((4, 1))))
    with pytest.raises(InputError, match="system.nt=10 cannot be split into system.nrf=3"):
        create("precoder", name).design(link_for(random_matrix(5, 10), ns=3))


@pytest.mark.parametrize(
    ("size", "rank", "count"), [(1, 1, 1), (5, 5, 2), (13, 13, 13), (40, 40, 3), (40, 2, 5), (30, 0, 2)]
)
@pytest.mark.parametrize("scale", [1e-250, 1, 1e250])
def test_top_eigenpairs_are_those_of_a_full_decomposition(size, rank, count, scale):
    root = random_matrix(size, size)[:, :rank]
    gram = root @ root.conj().T
    values, vectors = top_eigenpairs(np.triu(gram) * scale, count)
    assert values / scale == pytest.approx(np.linalg.eigvalsh(gram)[::-1][:count], abs=1e-10)
    assert gram @ vectors == pytest.approx(vectors * (values / scale), abs=1e-10)
    assert vectors.conj().T @ vectors == pytest.approx(np.eye(count), abs=1e-10)
    if count < rank:  # the phases too, since a design's rounded phases depend on them
        assert vectors == pytest.approx(zheevr(gram, range="I", il=size - count + 1, iu=size)[1][:, ::-1], abs=1e-10)


def test_a_kernel_that_is_called_with_constants_keeps_its_one_signature():
    caller = numba.njit(lambda a, out: multiply(a, False, a, out, 1, 0, False))
    a, out = random_matrix(3, 3)[None], np.zeros((1, 3, 3), complex)
    caller(a, out)
    assert out == pytest.approx(a @ a)
    assert multiply.signatures == [signature(multiply)]


def test_zero_forcing_normalized_as_a_matrix_is_the_scaled_pseudo_inverse():
    link = link_for(random_grid(3, 2, 1, 6), ns=1, nrf=3)
    made = create("precoder", "rzf", regularization=0, normalize="matrix").design(link).precoders
    expected = np.linalg.pinv(link.channels[:, :, 0].swapaxes(0, 1))
    assert np.abs(made) == pytest.approx(np.abs(expected) / np.linalg.norm(expected, axis=(1, 2), keepdims=True))


@pytest.mark.parametrize("name", ["wf", "jpc", "fc_svd", "pc_hbf"])
def test_a_design_that_leaves_the_combiner_alone_works_behind_it(name):
    combiner = np.exp(1j * np.angle(random_matrix(6, 3, 1)))
    link = Link(random_matrix(6, 8), streams=2, rf_chains=2, noise_power=0.1, quantizer="lloyd_max", combiner=combiner)
    direct, behind = (create("precoder", name).design(each) for each in (link, link.behind_combiner()))
    assert np.array_equal(direct.precoder, behind.precoder)


@pytest.mark.parametrize("rank", [2, 4])
@pytest.mark.parametrize("share", [1e-8, 2e-6, 1.0, 1e30])
def test_the_regularized_inverse_is_accurate_on_both_sides_of_its_change_of_method(share, rank):
    """E^H is made from its singular vectors, so the inverse is known."""
    left, right = (np.linalg.qr(random_matrix(size, rank, seed=size))[0] for size in (9, 4))
    singular = 1e-40 * np.logspace(0, -4, rank)
    regularization = share * np.sum(singular**2)
    expected = (left * (singular / (singular**2 + regularization))) @ right.conj().T
    made = inverse_of_modes(((left * singular) @ right.conj().T)[None], regularization, by_column=False)[0]
    assert made == pytest.approx(expected / np.linalg.norm(expected), abs=1e-8)
