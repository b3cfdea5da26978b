import meshio
import numpy as np
import pytest

from levelswarm.errors import InputError
from levelswarm.meshes import read_mesh, write_mesh

POINTS = np.array([[0.0, 0, 0], [2, 0, 0], [0, 3, 0], [0, 0, 4]])
TRIANGLES = np.array([[0, 1, 2], [0, 1, 3]])
SURFACE_FORMATS = (".stl", ".ply", ".off", ".wkt")


def sample(suffix):
    cells = ("triangle", TRIANGLES) if suffix in SURFACE_FORMATS else ("tetra", np.array([[0, 1, 2, 3]]))
    return meshio.Mesh(POINTS, [cells])


def corners(mesh):
    return mesh.points[mesh.cells[0].data].tolist()


@pytest.mark.parametrize("suffix", [".vtu", ".vtk", ".msh", ".MSH", ".inp", ".mesh", ".bdf", ".stl", ".ply"])
def test_a_mesh_comes_back_and_nothing_is_printed(tmp_path, capfd, suffix):
    path = tmp_path / f"pièce 1{suffix}"
    write_mesh(path, sample(suffix))
    assert corners(read_mesh(path)) == corners(sample(suffix))
    assert capfd.readouterr() == ("", "")


def test_flat_points_are_written_in_a_plane_and_left_as_they_were(tmp_path):
    mesh = meshio.Mesh(POINTS[:3, :2], [("triangle", TRIANGLES[:1])], cell_data={"density": [np.array([0.25])]})
    write_mesh(tmp_path / "flat.vtu", mesh)
    read = read_mesh(tmp_path / "flat.vtu")
    assert mesh.points.shape == (3, 2)
    assert read.points.tolist() == POINTS[:3].tolist()
    assert read.cell_data["density"][0].tolist() == [0.25]


@pytest.mark.parametrize("suffix", [".msh", ".vtk", ".vtu", ".mesh", ".stl"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_windows_text_under_a_wrong_extension_reads_the_same(tmp_path, suffix, encoding):
    clean = tmp_path / f"clean{suffix}"
    write_mesh(clean, sample(suffix), **({} if suffix == ".mesh" else {"binary": False}))
    (tmp_path / "saved.txt").write_text(clean.read_text(), encoding=encoding, newline="\r\n")
    assert corners(read_mesh(tmp_path / "saved.txt")) == corners(sample(suffix))


def test_nastran_bulk_data_needs_no_opening_line(tmp_path):
    write_mesh(tmp_path / "a.bdf", sample(".bdf"))
    (tmp_path / "b.bdf").write_text((tmp_path / "a.bdf").read_text().replace("BEGIN BULK\n", ""))
    assert corners(read_mesh(tmp_path / "b.bdf")) == corners(sample(".bdf"))


@pytest.mark.parametrize("suffix", [".msh", ".vtu", ".vtk", ".bdf", ".dat", ".mdpa", ".node", ".ply", ".off", ".wkt"])
def test_a_file_cut_short_is_refused_without_a_hang_or_an_exit(tmp_path, capfd, suffix):
    path = tmp_path / f"cut{suffix}"
    write_mesh(path, sample(suffix))
    whole = path.read_bytes()
    for length in range(0, len(whole) // 2, 7):
        path.write_bytes(whole[:length])
        with pytest.raises(InputError):
            read_mesh(path)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.msh", "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Elements\n900000000\n"),
        ("b.msh", "$MeshFormat\n4.1 0 8\n$EndMeshFormat\n$Elements\n1 900000000 1 900000000\n"),
        ("a.vtk", "# vtk DataFile Version 2.0\n\nASCII\nCELLS 900000000 1\n"),
        ("a.mesh", "MeshVersionFormatted 2\nTetrahedra\n900000000\n"),
    ],
)
def test_the_size_is_checked_from_the_header(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match="900,000,000 cells"):
        read_mesh(tmp_path / name)


def test_the_limit_can_be_set(tmp_path):
    write_mesh(tmp_path / "a.obj", sample(".stl"))
    assert len(read_mesh(tmp_path / "a.obj", max_size=2).cells[0]) == 2
    with pytest.raises(InputError, match="--max-size 2"):
        read_mesh(tmp_path / "a.obj", max_size=1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("v 0 0 0\nv 1 0 0\nv 0 1 0\n", "no cells"),
        ("v 0 0 0\nv nan 0 0\nv 0 1 0\nf 1 2 3\n", "not finite"),
        ("v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 9\n", "nodes that it does not hold"),
    ],
)
def test_unsound_contents_are_named(tmp_path, text, message):
    (tmp_path / "a.obj").write_text(text)
    with pytest.raises(InputError, match=message):
        read_mesh(tmp_path / "a.obj")


def test_missing_files_and_unknown_formats_are_input_errors(tmp_path):
    with pytest.raises(InputError, match="cannot open"):
        read_mesh(tmp_path / "absent.msh")
    (tmp_path / "notes.docx").write_text("words")
    with pytest.raises(InputError, match="known mesh format"):
        read_mesh(tmp_path / "notes.docx")
    with pytest.raises(InputError, match="not a mesh format"):
        write_mesh(tmp_path / "a.docx", sample(".vtu"))
