import io
import struct
import zipfile
import zlib
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse

import core
from core.errors import ScenarioError
from core.files.matrix_files import read_matrix
from core.files.variables import holds_variables, read_variables
from tests.saving import saved

M = np.array([[1.0, 0, 3], [4, 5, 0]])
FROM_MATLAB = Path(scipy.io.matlab.__file__).parent / "tests" / "data"


def version_7_3(fill):
    stream = io.BytesIO()
    with h5py.File(stream, "w", userblock_size=512) as file:
        fill(file)
    return b"MATLAB 7.3 MAT-file".ljust(512) + stream.getvalue()[512:]


def marked(node, kind, **attributes):
    node.attrs.update(MATLAB_class=np.bytes_(kind), **attributes)
    return node


def fill_as_matlab(file):
    marked(marked(file.create_group("sys"), "struct").create_dataset("A", data=M.T), "double")
    sparse, group = scipy.sparse.csc_array(M), marked(file.create_group("S"), "double", MATLAB_sparse=2)
    group.update(data=sparse.data, ir=sparse.indices.astype("u8"), jc=sparse.indptr.astype("u8"))
    marked(file.create_dataset("plant", data=np.ones((1, 6), "u4")), "ss", MATLAB_object_decode=3)
    file["elsewhere"] = h5py.ExternalLink("other.h5", "/")


@pytest.mark.parametrize(
    ("content", "variable"),
    [
        (saved(scipy.io.savemat, {"A": M}, format="4"), "A"),
        (saved(scipy.io.savemat, {"sys": {"A": M, "note": "text"}}, do_compression=True), "sys.A"),
        (saved(scipy.io.savemat, {"S": scipy.sparse.csc_array(M)}), None),
        (version_7_3(fill_as_matlab), "sys.A"),
        (version_7_3(fill_as_matlab), "S"),
        (saved(np.savez_compressed, A=M, B=M.T), "A"),
        (saved(np.save, np.asfortranarray(M)), None),
        (saved(scipy.sparse.save_npz, scipy.sparse.csr_array(M)), None),
        (b"1,0,3\r\n4,5,0\r\n", None),
        ("1,0;0;3\n4;5,0;0\n".encode("utf-16"), None),
        (b"% plant\nA = [1 0 3\n4 5 0];\nB = 1;", "A"),
    ],
    ids=range(11),
)
def test_every_format_gives_the_same_matrix(tmp_path, content, variable):
    (tmp_path / "data").write_bytes(content)
    C = {"file": str(tmp_path / "data")} | ({"variable": variable} if variable else {})
    plant = core.load({"plant": {"kind": "state_space", "A": -np.eye(3), "C": C}}).plant
    np.testing.assert_array_equal(plant.C, M)


def test_matlabs_own_files_of_each_version_agree():
    names = ("testhdf5_7.4_GLNX86", "testdouble_7.4_GLNX86", "testdouble_6.1_SOL2", "testdouble_4.2c_SOL2")
    for name in names:
        row = read_variables((FROM_MATLAB / f"{name}.mat").read_bytes())["testdouble"]
        np.testing.assert_allclose(row, [np.arange(9) * np.pi / 4])


def element(kind, body):
    return struct.pack("<2I", kind, len(body)) + body + bytes(-len(body) % 8)


HEADER = b"MATLAB 5.0 MAT-file".ljust(124) + b"\x00\x01IM"


def array(kind, shape, name, *rest):
    flags, dimensions = element(6, struct.pack("<2I", kind, 0)), element(5, struct.pack("<2i", *shape))
    return element(14, b"".join([flags, dimensions, element(1, name), *rest]))


def test_a_saved_system_gets_the_line_that_exports_it():
    names = b"".join(element(1, word) for word in (b"plant", b"MCOS", b"ss"))
    handle = array(13, (6, 1), b"", element(6, bytes(24)))
    version_5 = HEADER + element(14, element(6, struct.pack("<2I", 17, 0)) + names + handle)
    for content in (version_5, version_7_3(fill_as_matlab)):
        with pytest.raises(ScenarioError, match=r"\[A,B,C,D,Ts\] = ssdata\(plant\); save"):
            read_matrix(content, "plant.A")


def test_links_to_other_files_are_not_followed():
    assert set(read_variables(version_7_3(fill_as_matlab))) == {"sys.A", "S"}


def test_pickles_stay_shut():
    with pytest.raises(ScenarioError, match="pickled"):
        read_variables(saved(np.savez, A=np.array([{"a": 1}])))


def claiming_npz(stream):
    with zipfile.ZipFile(stream, "w") as archive, archive.open("A.npy", "w") as member:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**5, 10**5)}
        np.lib.format.write_array_header_1_0(member, header)


@pytest.mark.parametrize(
    "content",
    [
        saved(claiming_npz),
        saved(scipy.io.savemat, {"S": scipy.sparse.csc_array((10**9, 10))}),
        version_7_3(lambda file: file.create_dataset("A", (10**5, 10**5), "f8", compression="gzip")),
        HEADER + array(1, (10**5, 10**4), b"cells"),
    ],
    ids=range(4),
)
def test_a_small_file_cannot_claim_the_memory(content):
    with pytest.raises(ScenarioError, match="limit"):
        read_variables(content)


def test_unpacking_stops_at_the_limit(monkeypatch):
    monkeypatch.setattr("core.files.matlab.MOST_NUMBERS", 1000)
    with pytest.raises(ScenarioError, match="limit of 8 kB"):
        read_variables(HEADER + element(15, zlib.compress(bytes(10**5))))


def test_damage_and_other_formats_are_told_apart():
    with pytest.raises(ScenarioError, match="damaged"):
        read_variables(saved(scipy.io.savemat, {"A": M})[:-20])
    assert not holds_variables(("t,y\n" + "0,1\n" * 50).encode("utf-32-le"))
