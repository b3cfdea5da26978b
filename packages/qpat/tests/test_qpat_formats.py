import h5py
import meshio
import numpy as np
import pytest
import qpat_helpers as exact
import scipy.io
from qpat_helpers import RING_TABLE, make_scan, make_setup, write_setup

import qpat
from levelswarm import InputError

SIGNALS = "binary_time_series_data"
DETECTORS = "meta_data_device/detectors"
STACK = np.random.default_rng(0).standard_normal((20, 50, 3, 2))


@pytest.fixture
def ipasc(tmp_path):
    qpat.write_scan(tmp_path / "scan.hdf5", make_scan(wavelengths_nm=(800,)))
    return tmp_path / "scan.hdf5"


def edit(path, name, value):
    with h5py.File(path, "r+") as file:
        file.pop(name, None)
        if value is not None:
            file[name] = value


def move_detectors(path, change):
    with h5py.File(path, "r+") as file:
        for detector in file[DETECTORS].values():
            detector["detector_position"][:] = change(detector["detector_position"][:])


def save_mat73(path, array):
    with h5py.File(path, "w", userblock_size=512) as file:
        file["sinogram"], file["fs"] = array.T, [[20.0]]
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def save_npy(path, array):
    with path.open("wb") as file:
        np.save(file, array)


def save_mat(path, array):
    scipy.io.savemat(path, {"fs": 20.0, "note": "text", "sinogram": array}, appendmat=False, do_compression=True)


def test_ipasc_comes_back_as_it_was_written(tmp_path):
    scan = make_scan(
        STACK, wavelengths_nm=(700, 750.5, 800), sound_speed_m_per_s=1490, response=np.array([[1, 0], [2, 1], [4, 0.5]])
    )
    qpat.write_scan(tmp_path / "a.h5", scan)
    back = qpat.read_scan(tmp_path / "a.h5")
    for field in ("signals", "positions_mm", "sampling_mhz", "wavelengths_nm", "sound_speed_m_per_s", "response"):
        np.testing.assert_allclose(getattr(back, field), getattr(scan, field), atol=1e-6)


@pytest.mark.filterwarnings("ignore")
def test_pacfish_reads_ours_and_we_read_its(ipasc, tmp_path):
    pacfish = pytest.importorskip("pacfish")
    data = pacfish.load_data(str(ipasc))
    assert pacfish.ConsistencyChecker().check_acquisition_meta_data(data.meta_data_acquisition)
    assert data.get_sampling_rate() == 20e6
    np.testing.assert_allclose(data.get_detector_position()[:, :2], exact.ring_positions() / 1000)
    pacfish.write_data(str(tmp_path / "theirs.hdf5"), data)
    np.testing.assert_array_equal(qpat.read_scan(tmp_path / "theirs.hdf5").signals, qpat.read_scan(ipasc).signals)


def test_detectors_keep_their_order_and_may_lie_in_the_x_z_plane(ipasc):
    move_detectors(ipasc, lambda place: [place[0], 0.002, place[1]])
    with h5py.File(ipasc, "r+") as file:
        for name in list(file[DETECTORS]):
            file[DETECTORS].move(name, f"detection_element_{int(name)}")
    scan = qpat.read_scan(ipasc)
    np.testing.assert_allclose(scan.positions_mm, exact.ring_positions())
    assert "x-z plane" in scan.notes[0]


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        (SIGNALS, None, f"{SIGNALS} is missing"),
        (SIGNALS, np.zeros(5), f"{SIGNALS} has the shape"),
        ("meta_data/ad_sampling_rate", None, "ad_sampling_rate is missing"),
        ("meta_data/ad_sampling_rate", "None", "ad_sampling_rate is missing"),
        ("meta_data/ad_sampling_rate", 20.0, "ad_sampling_rate is 20, but it must be in Hz"),
        ("meta_data/sizes", [20, 399], "meta_data/sizes"),
        ("meta_data/acquisition_wavelengths", [7e-7, 8e-7], "acquisition_wavelengths has 2"),
        ("meta_data_device/general/num_detectors", 21, "num_detectors is 21"),
        (DETECTORS, None, "detectors is missing"),
        (f"{DETECTORS}/0000000003", None, "has 19 detectors"),
        (f"{DETECTORS}/0000000003/detector_position", None, "0000000003/detector_position is missing"),
        (f"{DETECTORS}/0000000003/detector_position", [0, 0, 0.01], "do not lie in a plane"),
        (SIGNALS, h5py.SoftLink(f"/{SIGNALS}"), "circle"),
    ],
)
def test_a_faulty_field_is_named(ipasc, name, value, message):
    edit(ipasc, name, value)
    with pytest.raises(InputError, match=f"scan.hdf5: .*{message}"):
        qpat.read_scan(ipasc)


def test_millimetres_are_refused_until_the_setup_gives_the_detectors(ipasc):
    move_detectors(ipasc, lambda place: 1000 * place)
    with pytest.raises(InputError, match=r"detector_position .* millimetres"):
        qpat.read_scan(ipasc)
    np.testing.assert_allclose(qpat.read_scan(ipasc, make_setup(scan=RING_TABLE)).positions_mm, exact.ring_positions())


@pytest.mark.parametrize("way", ["link", "group", "soft", "storage", "virtual"])
def test_no_link_leads_to_another_file(ipasc, tmp_path, way):
    other = tmp_path / "other.hdf5"
    other.write_bytes(ipasc.read_bytes())
    with h5py.File(ipasc, "r+") as file:
        del file["meta_data" if way == "group" else SIGNALS]
        if way == "link":
            file[SIGNALS] = h5py.ExternalLink(str(other), SIGNALS)
        elif way == "group":
            file["meta_data"] = h5py.ExternalLink(str(other), "meta_data")
        elif way == "soft":
            file["door"], file[SIGNALS] = h5py.ExternalLink(str(other), "/"), h5py.SoftLink(f"/door/{SIGNALS}")
        elif way == "storage":
            file.create_dataset(SIGNALS, (20, 400), "f4", external=[(str(other), 0, 32000)])
        else:
            layout = h5py.VirtualLayout((20, 400, 1, 1), "f4")
            layout[:] = h5py.VirtualSource(str(other), SIGNALS, (20, 400, 1, 1))
            file.create_virtual_dataset(SIGNALS, layout)
    with pytest.raises(InputError, match="links to another file"):
        qpat.read_scan(ipasc)


def test_the_size_is_checked_from_the_header(ipasc):
    with pytest.raises(InputError, match="--max-size 32000"):
        qpat.read_scan(ipasc, max_size=1000)
    with h5py.File(ipasc, "r+") as file:
        del file[SIGNALS]
        file.create_dataset(SIGNALS, (20, 10**10), "f4", chunks=(1, 1000))
    with pytest.raises(InputError, match="limit is 2,000,000,000"):
        qpat.read_scan(ipasc)


@pytest.mark.parametrize("save", [save_npy, save_mat, save_mat73])
class TestBareArrays:
    @pytest.mark.parametrize("array", [STACK, STACK[:, :, 0, 0], (100 * STACK[..., 0]).astype("i2")])
    def test_any_name_and_either_order(self, tmp_path, save, array):
        for stored in (array, array.swapaxes(0, 1)):
            save(tmp_path / "données 1.DAT", stored)
            scan = qpat.read_scan(tmp_path / "données 1.DAT", make_setup(scan=RING_TABLE))
            np.testing.assert_array_equal(scan.signals.squeeze(), array)

    @pytest.mark.parametrize(
        ("table", "message"),
        [
            ({"sampling_mhz": None}, "scan.sampling_mhz is missing"),
            ({"radius_mm": None}, "needs scan.radius_mm"),
            ({"detectors": 21}, "scan.detectors is 21, and the data have 20"),
            ({"samples": 51}, "scan.samples is 51"),
            ({"wavelengths_nm": [700]}, "scan.wavelengths_nm has 1"),
        ],
    )
    def test_the_setup_must_complete_it(self, tmp_path, save, table, message):
        save(tmp_path / "a", STACK)
        with pytest.raises(InputError, match=message):
            qpat.read_scan(tmp_path / "a", make_setup(scan=RING_TABLE | table))

    @pytest.mark.parametrize("kept", [0, 20, 700])
    def test_a_file_cut_short_is_refused(self, tmp_path, save, kept):
        save(tmp_path / "a", STACK)
        (tmp_path / "a").write_bytes((tmp_path / "a").read_bytes()[:kept])
        with pytest.raises(InputError, match=r"empty|damaged"):
            qpat.read_scan(tmp_path / "a", make_setup(scan=RING_TABLE))


def test_nothing_is_guessed_or_unpickled(tmp_path):
    scipy.io.savemat(tmp_path / "two.mat", {"raw": STACK, "clean": 2 * STACK})
    with pytest.raises(InputError, match=r"raw .* clean .* scan.variable"):
        qpat.read_scan(tmp_path / "two.mat", make_setup(scan=RING_TABLE))
    chosen = qpat.read_scan(tmp_path / "two.mat", make_setup(scan=RING_TABLE | {"variable": "clean"}))
    np.testing.assert_array_equal(chosen.signals, 2 * STACK)
    np.save(tmp_path / "tall.npy", np.ones((400, 20)))
    with pytest.raises(InputError, match="rows may be samples"):
        qpat.read_scan(tmp_path / "tall.npy", make_setup(scan=RING_TABLE | {"detectors": None}))
    np.save(tmp_path / "objects.npy", np.array([[{}, {}]]))
    with pytest.raises(InputError, match="real numbers"):
        qpat.read_scan(tmp_path / "objects.npy")


def test_a_setup_reads_the_files_beside_it(tmp_path):
    meshio.Mesh([[0, 0, 0], [4, 0, 0], [4, 3, 0], [0, 3, 0]], [("quad", [[0, 1, 2, 3]])]).write(tmp_path / "slab.vtu")
    (tmp_path / "taps.csv").write_text("volts\n0.25\n1\n-0.5\n")
    (tmp_path / "at.csv").write_bytes("\ufeffid;Y;X\r\n1;9,5;1\r\n2;9;2,5\r\n".encode())
    path = write_setup(
        tmp_path / "setup.toml",
        domain={"shape": "mesh", "mesh": "slab.vtu", "radius_mm": None},
        acoustics={"impulse_response": "taps.csv"},
        scan={"positions_mm": "at.csv"},
    )
    setup = qpat.read_setup(path)
    assert setup.domain.triangles == ((0, 1, 2), (0, 2, 3))
    assert setup.acoustics.impulse_response == (0.25, 1, -0.5)
    assert setup.scan.positions_mm == ((1, 9.5), (2.5, 9))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"optics": {"kappa_mm": None}}, "optics.kappa_mm is missing"),
        ({"optics": {"kapa_mm": 1}}, "Did you mean 'kappa_mm'"),
        ({"optics": {"kappa_mm": -1}}, "optics.kappa_mm"),
        ({"domain": {"radius_mm": None}}, "radius_mm is missing"),
        ({"domain": {"size_mm": [1, 2]}}, "size_mm has no meaning"),
        ({"domain": {"shape": "mesh", "radius_mm": None, "mesh": "none.msh"}}, "domain.mesh: .*none.msh"),
        ({"acoustics": {"wave_model": "3d"}}, "slice_thickness_mm is missing"),
        ({"acoustics": {"sound_speed_m_per_s": 1.5}}, "sound_speed_m_per_s"),
        ({"acoustics": {"bandpass_mhz": [5, 1]}}, "bandpass_mhz"),
        ({"calibration": {"gain": "backgrund"}}, 'calibration.gain: .*"background"'),
        ({"scan": {"arc_deg": 90}}, "radius_mm is missing"),
    ],
)
def test_a_faulty_setup_names_its_key(tmp_path, changes, message):
    with pytest.raises(InputError, match=f"setup.toml: .*{message}"):
        qpat.read_setup(write_setup(tmp_path / "setup.toml", **changes))
