# shellcheck shell=bash
# Provide an interpreter that has parfem's dependencies, installing what is missing.

DEBIAN_PACKAGES=(
    python3-venv python3-{petsc4py,slepc4py}-{real,complex} openmpi-bin libopenblas0-pthread
    libglu1-mesa libgl1 libgomp1 libxcursor1 libxinerama1 libxft2
)

# Set $python to an interpreter with the dependencies, and with the extras named as arguments.
ensure_python() {
    if [[ -n ${PARFEM_PYTHON-} ]]; then
        python=$(command -v "$PARFEM_PYTHON") && [[ -x $python ]] ||
            die 2 "PARFEM_PYTHON is '$PARFEM_PYTHON', which is not a program."
        return
    fi
    venv=$root/.venv
    if ! is_ready "$@" && ! can_write_venv; then
        venv=${XDG_CACHE_HOME:-$HOME/.cache}/parfem/venv-$(cksum <<<"$root" | cut -d' ' -f1)
    fi
    python=$venv/bin/python
    is_ready "$@" || set_up "$@" >&2 </dev/null
}

can_write_venv() { [[ -w $venv || (! -e $venv && -w $root) ]]; }

# Each finished part leaves a stamp: a copy of the pyproject.toml that it was installed from.
is_ready() {
    local part
    [[ -x $venv/bin/python ]] || return 1
    for part in base "$@"; do
        [[ -f $venv/ready-$part && $(<"$venv/ready-$part") == "$(<"$root/pyproject.toml")" ]] ||
            return 1
    done
}

set_up() (
    mkdir -p "$venv" || die 1 "cannot create $venv. Set XDG_CACHE_HOME to a writable folder."
    exec 9>"$venv/lock"
    if command -v flock >/dev/null && ! flock -n 9; then
        say "waiting for another set-up of $venv"
        flock 9
    fi
    is_ready "$@" && return
    local project part
    project=$(<"$root/pyproject.toml")
    [[ -f $venv/created && -x $python ]] || create_venv
    [[ ! -f $venv/uses-debian ]] || install_debian_packages "${DEBIAN_PACKAGES[@]}"
    install_python_packages "$@"
    for part in base "$@"; do
        printf '%s\n' "$project" >"$venv/ready-$part"
    done
    say "set-up is complete"
)

# Whether python3 is recent enough and has a petsc4py other than Debian's, as on a cluster.
has_own_petsc() {
    python3 -I -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null &&
        python3 -P "$root/run/lib/inspect_python.py" own-petsc
}

create_venv() {
    local base=/usr/bin/python3 inherit=false launcher
    find "$venv" -mindepth 1 -maxdepth 1 ! -name lock -exec rm -rf {} +
    if has_own_petsc; then
        base=python3 inherit=true
        say "using the petsc4py of $(command -v python3)"
    else
        if [[ $(uname -m) != x86_64 ]]; then
            # PyPI has no Gmsh for other processors.
            inherit=true
            install_debian_packages python3-gmsh
        fi
        install_debian_packages "${DEBIAN_PACKAGES[@]}"
        $base -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
            die 1 "$base is older than Python 3.11. docs/install.md has other routes."
        touch "$venv/uses-debian"
    fi
    say "creating a virtual environment in $venv"
    $base -m venv "$venv" || die 1 "$base could not create a virtual environment."
    $base -P "$root/run/lib/inspect_python.py" constraints >"$venv/constraints.txt"
    if $inherit; then
        $base -P "$root/run/lib/inspect_python.py" site-folders \
            >"$("$python" -c 'import site; print(site.getsitepackages()[0])')/inherited.pth"
    fi
    if [[ $base == python3 ]]; then
        # Keep the launcher that came with that Python, whatever the PATH is later.
        launcher=$(python3 -c 'import sys; print(sys.prefix)')/bin/mpiexec
        if [[ -x $launcher && $launcher != /usr/bin/* ]]; then
            printf '#!/usr/bin/env bash\nexec %q "$@"\n' "$launcher" >"$venv/bin/mpiexec"
            chmod +x "$venv/bin/mpiexec"
        fi
    fi
    touch "$venv/created"
}

install_python_packages() {
    say "installing Python packages${1:+ (with the extras: $*)}; this takes a minute or two"
    "$python" "$root/run/lib/inspect_python.py" requirements "$@" >"$venv/requirements.txt"
    # Relative names, because pip reads some paths with spaces as several.
    (cd "$venv" && "$python" -m pip install --quiet --disable-pip-version-check --prefer-binary \
        -r requirements.txt -c constraints.txt) ||
        die 1 "pip failed. Mend what it reports, then start again: set-up resumes."
    # As pip does for an installed package; it saves a tenth of a second at every start.
    "$python" -m compileall -qq "$root/parfem" || true
}

is_installed() {
    dpkg-query -W -f '${db:Status-Status}\n' "$1" 2>/dev/null | grep -qx installed
}

install_debian_packages() {
    local package missing=() as_root=()
    command -v apt-get >/dev/null ||
        die 1 "no petsc4py and no apt-get were found. docs/install.md has the other routes."
    for package; do
        is_installed "$package" || missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    local install=(apt-get install -y -qq --no-install-recommends "${missing[@]}")
    if ((EUID != 0)); then
        as_root=(sudo)
        command -v sudo >/dev/null ||
            die 1 "root must run '${install[*]}'. docs/install.md has a route without root."
    fi
    say "installing Debian packages: ${as_root[*]}${as_root[*]:+ }${install[*]}"
    as_root+=(env DEBIAN_FRONTEND=noninteractive)
    # An interrupted installation blocks apt-get until it is finished.
    [[ -z $(dpkg --audit 2>/dev/null) ]] || "${as_root[@]}" dpkg --configure -a >/dev/null || true
    "${as_root[@]}" apt-get update -qq || say "the package lists could not be updated"
    "${as_root[@]}" "${install[@]}" -o DPkg::Lock::Timeout=300 >/dev/null ||
        die 1 "apt-get failed. Mend what it reports, or see docs/install.md for other routes."
}
