"""Small Fourier transforms as straight-line arithmetic.

The parts of a `Complex` may be plain numbers, which computes the transform, or `Vector`s,
which emits the code for it.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Complex:
    """A complex value with separate parts."""

    real: Any
    imag: Any

    def __add__(self, other: Complex) -> Complex:
        return Complex(self.real + other.real, self.imag + other.imag)

    def __sub__(self, other: Complex) -> Complex:
        return Complex(self.real - other.real, self.imag - other.imag)

    def __mul__(self, other: Complex) -> Complex:
        return Complex(
            self.real * other.real - self.imag * other.imag,
            self.real * other.imag + self.imag * other.real,
        )

    def scaled(self, factor: Any) -> Complex:
        return Complex(self.real * factor, self.imag * factor)

    def turned(self, numerator: int, denominator: int) -> Complex:
        """Times exp(-2 pi i numerator / denominator). Quarter and eighth turns are cheaper."""
        eighths, remainder = divmod(8 * numerator, denominator)
        if remainder:
            angle = -2 * math.pi * numerator / denominator
            return self * Complex(math.cos(angle), math.sin(angle))
        value = self
        if eighths % 2:
            value = Complex(self.real + self.imag, self.imag - self.real).scaled(math.sqrt(0.5))
        for _ in range(eighths // 2 % 4):
            value = Complex(value.imag, -value.real)
        return value


def dft(values: Sequence[Complex]) -> list[Complex]:
    """The forward transform of a few values."""
    size = len(values)
    if size == 1:
        return list(values)
    if size == 2:
        return [values[0] + values[1], values[0] - values[1]]
    divisors = [factor for factor in range(2, size) if size % factor == 0]
    if not divisors:
        return _odd_prime(values)
    for factor in divisors:
        if math.gcd(factor, size // factor) == 1:
            return _good_thomas(values, factor, size // factor)
    factor = divisors[len(divisors) // 2]
    return _cooley_tukey(values, factor, size // factor)


def _odd_prime(values: Sequence[Complex]) -> list[Complex]:
    """Directly, with cosines on the even part and sines on the odd part."""
    size = len(values)
    pairs = range(1, size // 2 + 1)
    even = {n: values[n] + values[-n] for n in pairs}
    odd = {n: values[n] - values[-n] for n in pairs}
    result = [sum(even.values(), values[0])] * size
    for k in pairs:
        angle = 2 * math.pi * k / size
        cosines = sum((even[n].scaled(math.cos(angle * n)) for n in pairs), values[0])
        first, *others = (odd[n].scaled(math.sin(angle * n)) for n in pairs)
        sines = sum(others, first).turned(1, 4)
        result[k] = cosines + sines
        result[-k] = cosines - sines
    return result


def _good_thomas(values: Sequence[Complex], p: int, q: int) -> list[Complex]:
    """For coprime p and q, where reindexing does away with the twiddle factors."""
    size = p * q
    inner = [dft([values[(a * q + b * p) % size] for b in range(q)]) for a in range(p)]
    outer = [dft([inner[a][k] for a in range(p)]) for k in range(q)]
    return [outer[k % q][k % p] for k in range(size)]


def _cooley_tukey(values: Sequence[Complex], p: int, q: int) -> list[Complex]:
    """For any p and q: p transforms of length q, twiddle factors, and q of length p."""
    size = p * q
    inner = [dft(values[a::p]) for a in range(p)]
    outer = [dft([inner[a][k].turned(a * k, size) for a in range(p)]) for k in range(q)]
    return [outer[k % q][k // q] for k in range(size)]
