# Sourced with an extra's name: activates .venv, and first installs tensorcl there if need be.
# PYTHON chooses the interpreter, and TENSORCL_VENV another folder.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
venv=${TENSORCL_VENV:-$root/.venv}
python=${PYTHON:-python3}

if [ ! -f "$venv/bin/activate" ]; then
    if ! "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))'; then
        echo "tensorcl needs Python 3.11 or newer. Name one, as in: PYTHON=python3.12 $0" >&2
        exit 1
    fi
    "$python" -m venv "$venv"
fi
source "$venv/bin/activate"

installed=$venv/installed-$1.toml
if ! cmp -s "$root/pyproject.toml" "$installed"; then
    echo "Installing tensorcl[$1] in $venv" >&2
    python -m pip install --quiet --editable "$root[$1]" >&2
    cp "$root/pyproject.toml" "$installed"
fi
