"""The selector alone, on one core, against NumPy and std::nth_element."""

import ctypes
from ctypes import c_bool, c_char_p, c_double, c_size_t, c_uint64, c_void_p

import numpy as np
from numpy.typing import NDArray

from bench.report import BUILD, Contender, Report, machine, race, ratio

COUNT = 2**25
PAPER_SHAPES = 9

native = ctypes.CDLL(str(BUILD / "selection.so"))
native.shape_name.argtypes = [c_size_t]
native.shape_name.restype = native.kernels_name.restype = c_char_p
native.shape_values.argtypes = [c_size_t, c_uint64, c_void_p, c_size_t]
native.convert_doubles.argtypes = [c_void_p, c_void_p, c_size_t]
native.read_once.argtypes = [c_void_p, c_size_t]
native.read_once.restype = c_uint64
native.select_doubles.argtypes = [c_void_p, c_bool, c_size_t, c_void_p, c_size_t, c_void_p]
native.nth_element.argtypes = [c_void_p, c_size_t, c_size_t]
native.nth_element.restype = c_double

Doubles = NDArray[np.float64]


def contenders(shape: int, ranks: NDArray[np.uint64]) -> dict[str, Contender]:
    """Peers work in place, on a copy whose making is not timed."""
    values, keys, scratch = (np.empty(COUNT) for _ in range(3))
    native.shape_values(shape, 1, values.ctypes.data, COUNT)
    native.convert_doubles(values.ctypes.data, keys.ctypes.data, COUNT)
    indexes = ranks.astype(np.int64) - 1
    expected = np.sort(values)[indexes]
    checksum = int(values.view(np.uint64).sum())

    def ours(source: Doubles) -> Doubles:
        answers = np.empty(len(ranks))
        pointers = (ranks.ctypes.data, len(ranks), answers.ctypes.data)
        native.select_doubles(source.ctypes.data, source is keys, COUNT, *pointers)
        return answers

    def right(answers: Doubles) -> bool:
        return bool(np.array_equal(answers, expected, equal_nan=True))

    def placed(_: object) -> bool:
        return right(scratch[indexes])

    def refill() -> None:
        np.copyto(scratch, values)

    return {
        "read": Contender(lambda: native.read_once(values.ctypes.data, COUNT), checksum.__eq__),
        "keys": Contender(lambda: ours(keys), right),
        "doubles": Contender(lambda: ours(values), right),
        "partition": Contender(lambda: scratch.partition(indexes), placed, refill, 3),
        "sort": Contender(scratch.sort, placed, refill, 3),
        "nth": Contender(
            lambda: native.nth_element(scratch.ctypes.data, COUNT, int(indexes[0])),
            placed,
            refill,
            3,
        ),
    }


def measure(shape: int, ranks: list[int], names: list[str]) -> dict[str, float]:
    field = contenders(shape, np.array(ranks, dtype=np.uint64))
    return race({name: field[name] for name in names}, rounds=9)


def per_value(seconds: float) -> str:
    return f"{seconds / COUNT * 1e9:.2f}"


def medians(report: Report) -> None:
    """The extension holds keys, which it makes as rows arrive. Making them is timed apart."""
    columns = ["ns a value", "of one read (≤ 1.5×)", "over NumPy (≥ 2.5×)", "over C++ (≥ 8×)"]
    report.table(
        "Median of 2^25 doubles. Each cell is from keys / with making the keys:",
        ["input", *columns],
    )
    for shape in range(PAPER_SHAPES):
        took = measure(shape, [COUNT // 2], ["read", "keys", "doubles", "partition", "nth"])
        cells = [
            [
                per_value(ours),
                ratio(ours / took["read"], at_most=1.5),
                ratio(took["partition"] / ours, at_least=2.5),
                ratio(took["nth"] / ours, at_least=8),
            ]
            for ours in (took["keys"], took["doubles"])
        ]
        report.row(native.shape_name(shape).decode(), *map(" / ".join, zip(*cells, strict=True)))


def hostile(report: Report) -> None:
    report.table(
        "Hostile input, from keys:", ["input", "ns a value", "of uniform input's time (≤ 3×)"]
    )
    uniform = contenders(0, np.array([COUNT // 2], dtype=np.uint64))["keys"]
    for shape in range(PAPER_SHAPES, c_size_t.in_dll(native, "shape_count").value):
        ours = contenders(shape, np.array([COUNT // 2], dtype=np.uint64))["keys"]
        took = race({"ours": ours, "uniform": uniform}, rounds=9)
        share = ratio(took["ours"] / took["uniform"], at_most=3)
        report.row(native.shape_name(shape).decode(), per_value(took["ours"]), share)


def percentiles(report: Report) -> None:
    columns = ["input", "ours", "`partition`", "`sort`", "over the better (≥ 2×)"]
    report.table("99 percentiles at once, with making the keys, in ns a value:", columns)
    for shape in (0, 1, 4):
        ranks = [COUNT * percent // 100 for percent in range(1, 100)]
        took = measure(shape, ranks, ["doubles", "partition", "sort"])
        gain = min(took["partition"], took["sort"]) / took["doubles"]
        name = native.shape_name(shape).decode()
        report.row(name, *map(per_value, took.values()), ratio(gain, at_least=2))


def main() -> None:
    report = Report("selection")
    report.line(f"{machine()}; {native.kernels_name().decode()}; NumPy {np.__version__}.")
    medians(report)
    hostile(report)
    percentiles(report)


if __name__ == "__main__":
    main()
