"""Compiling and running a program around exported headers."""

import shutil
import subprocess

import pytest


def run_c(folder, headers, body):
    if (compiler := shutil.which("gcc") or shutil.which("clang")) is None:
        pytest.skip("compiling the header needs gcc or clang")
    includes = "#include <stdio.h>\n"
    for index, header in enumerate(headers):
        (folder / f"{index}.h").write_text(header, encoding="ascii")
        includes += f'#include "{index}.h"\n' * 2
    (folder / "main.c").write_text(f"{includes}int main(void) {{ {body}\nreturn 0; }}\n")
    flags = ["-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror"]
    subprocess.run([compiler, *flags, "main.c", "-o", "main"], cwd=folder, check=True)
    return subprocess.run([folder / "main"], capture_output=True, check=True).stdout
