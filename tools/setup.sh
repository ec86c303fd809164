# Sourced by the other tools: makes .venv and installs the project when pyproject.toml is new.
# Sets $root and $venv. Everything it prints goes to stderr, so that --json output stays clean.
root=$(cd "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/.." && pwd)
venv=$root/.venv

# install_project NAME REQUIREMENT: NAME labels the stamp that records a finished install.
# Every requirement includes the base project.
install_project() {
    local stamp=$venv/installed-$1 python=${PYTHON:-python3}
    cmp -s "$root/pyproject.toml" "$stamp" && return
    if ! "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))'; then
        echo "fahm-hw needs Python 3.11 or later. Name one in the PYTHON variable." >&2
        exit 2
    fi
    echo "Installing fahm-hw into $venv; this happens once." >&2
    [ -x "$venv/bin/pip" ] || "$python" -m venv "$venv" >&2
    (cd "$root" && "$venv/bin/python" -m pip install --quiet --editable "$2") >&2
    cp "$root/pyproject.toml" "$stamp"
    cp "$root/pyproject.toml" "$venv/installed-base"
}
