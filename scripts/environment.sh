# Sourced by the other scripts: `use_environment NAME EXTRAS` makes .venv-NAME if it is missing
# or out of date, and puts it on PATH. PYTHON chooses the interpreter.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

use_environment() {
    local python=${PYTHON:-python3} version folder
    version=$("$python" -c 'import sys; print("%d.%d" % sys.version_info[:2])')
    "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' || {
        echo "pbovel_nc needs Python 3.11 or later, and $python is $version. Set PYTHON." >&2
        exit 1
    }
    folder="$root/.venv-$1-$version"
    if ! cmp -s "$root/pyproject.toml" "$folder/installed.toml"; then
        echo "Installing into $folder ..." >&2
        "$python" -m venv --clear "$folder"
        "$folder/bin/python" -m pip install --quiet --editable "$root$2" >&2
        if [ "$1" = test ]; then
            # LINZ's SINEX reader pins NumPy below 2, but runs on it.
            "$folder/bin/python" -m pip install --quiet --no-deps linz-geodetic >&2
        fi
        cp "$root/pyproject.toml" "$folder/installed.toml"
    fi
    export PATH="$folder/bin:$PATH"
}
