"""Files that hold several named arrays."""

import struct
import zlib

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
import zarr

from tests.files.reading import open_stream, read_matrix

A = np.random.default_rng(0).standard_normal((12, 4))


def matlab_7_3(path, fill):
    with h5py.File(path, "w", userblock_size=512) as file:
        fill(file)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


def test_a_field_of_a_struct_is_found_and_can_be_named(tmp_path):
    scipy.io.savemat(path := tmp_path / "a.mat", {"run": {"note": "x", "data": A}})
    assert np.array_equal(read_matrix(path), A)
    scipy.io.savemat(path, {"run": {"data": A, "raw": {"data": -A}}}, do_compression=True)
    with pytest.raises(ValueError, match=r"--variable: run.data \(12x4\), run.raw.data"):
        read_matrix(path)
    assert np.array_equal(read_matrix(path, variable="run.raw.data"), -A)


def test_matlabs_hidden_variables_are_never_taken(tmp_path):
    scipy.io.savemat(path := tmp_path / "a.mat", {"XXworkspaceXX": A, "v": A[0]})
    path.write_bytes(path.read_bytes().replace(b"XXworkspaceXX", b"__workspace__"))
    assert np.array_equal(read_matrix(path), A[:1])


def test_an_hdf5_dataset_loads_and_streams(tmp_path):
    with h5py.File(path := tmp_path / "a", "w") as file:
        file.create_dataset("run/data", data=A, chunks=(5, 4), compression="gzip")
        file["run/dark"], file["title"] = -A, "text"
    with pytest.raises(ValueError, match="run/dark .*run/data"):
        read_matrix(path)
    assert np.array_equal(read_matrix(path, variable="/run/data"), A)
    assert np.array_equal(open_stream(path, variable="run/data")[slice(3, 11)], A[3:11])


def test_matlab_7_3_is_turned_back(tmp_path):
    S, pair = scipy.sparse.csc_array(np.triu(A)), np.dtype([("real", float), ("imag", float)])

    def fill(file):
        file["run/data"], file["#refs#/a"] = A.T, A
        file["Z"] = np.ascontiguousarray(1j * A.T).view(pair)
        file["S/data"], file["S/ir"], file["S/jc"] = S.data, S.indices, S.indptr
        file["S"].attrs["MATLAB_sparse"] = 12

    matlab_7_3(path := tmp_path / "a.mat", fill)
    for name, expected in (("run.data", A), ("Z", 1j * A), ("S", np.triu(A))):
        assert np.array_equal(read_matrix(path, variable=name), expected)


def test_a_zarr_array_is_known_by_content_and_a_cut_chunk_is_named(tmp_path):
    zarr.create_array(path := tmp_path / "results", data=np.asfortranarray(A), chunks=(6, 4))
    assert np.array_equal(read_matrix(path), A)
    (chunk := path / "c/1/0").write_bytes(chunk.read_bytes()[:20])
    with pytest.raises(ValueError, match="chunk is damaged"):
        read_matrix(path)


def test_a_zarr_vector_is_a_column_and_its_fill_value_of_zero_is_data(tmp_path):
    zarr.create_array(path := tmp_path / "v", data=np.arange(5.0), zarr_format=2, chunks=(2,))
    assert np.array_equal(read_matrix(path), np.arange(5.0)[:, None])
    assert np.array_equal(open_stream(path)[slice(1, 4)], [[1], [2], [3]])


def test_an_object_in_matlab_7_3_is_refused_and_the_rest_is_read(tmp_path):
    def fill(file):
        file["A"], file["f/workspace"] = A.T, A
        file["when"] = np.array([[0xDD000000, 2, 1, 1, 1, 1]], "u4")
        file["f"].attrs["MATLAB_class"] = np.bytes_("function_handle")
        file["when"].attrs.update(
            {"MATLAB_class": np.bytes_("datetime"), "MATLAB_object_decode": 3}
        )

    matlab_7_3(path := tmp_path / "a.mat", fill)
    assert np.array_equal(read_matrix(path), A)
    for name, cause in (
        ("f", "function handle"),
        ("when", "datetime"),
        ("f.workspace", "no numer"),
    ):
        with pytest.raises(ValueError, match=cause):
            read_matrix(path, variable=name)


def element(code, data):
    return struct.pack("<II", code, len(data)) + data + bytes(-len(data) % 8)


@pytest.mark.parametrize("packed", [False, True])
def test_a_table_in_matlab_7_is_refused_and_the_rest_is_read(tmp_path, packed):
    scipy.io.savemat(path := tmp_path / "a.mat", {"x": np.uint32([[7], [1]])})
    reference = path.read_bytes()[128:]
    names = b"".join(element(1, word) for word in (b"T", b"MCOS", b"table"))
    table = element(14, element(6, struct.pack("<II", 17, 0)) + names + reference)
    if packed:
        table = struct.pack("<II", 15, len(zlib.compress(table))) + zlib.compress(table)
    scipy.io.savemat(path, {"A": A}, do_compression=packed)
    path.write_bytes(path.read_bytes()[:128] + table + path.read_bytes()[128:])
    assert np.array_equal(read_matrix(path), A)
    with pytest.raises(ValueError, match="T is a MATLAB table"):
        read_matrix(path, variable="T")
