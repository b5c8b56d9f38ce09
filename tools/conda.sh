# Sourced by the tools that install from conda-forge. They run in the project's root.
NO_CONDA="this needs micromamba, mamba or conda. Miniforge, from conda-forge.org, has the last two."

# Sets conda to the quickest of them that is installed.
find_conda() { conda=$(type -P micromamba || type -P mamba || type -P conda); }

# recipe_with MPI: environment.yml, for that MPI.
recipe_with() { sed "s/^  - mpich$/  - $1/" environment.yml; }

# Removes the link by which tools/quickstart has made .venv stand for a conda environment.
forget_conda() { [[ $(readlink .venv) != .venv-conda/env ]] || rm .venv; }

# create_environment PREFIX FILE: a new environment, in which this checkout is installed.
create_environment() {
    local create=(env create)
    [[ $conda != */micromamba ]] || create=(create --yes --no-pyc)
    rm -rf -- "$1"
    "$conda" "${create[@]}" --prefix "$1" --file "$2" </dev/null &&
        "$1/bin/python" -m pip install --quiet --no-deps --no-build-isolation --no-index \
            --root-user-action=ignore --editable .
}
