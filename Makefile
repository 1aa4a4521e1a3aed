# Each target sets up what it needs in $(ENV).
ENV ?= .venv
RUN = PATH="$(abspath $(ENV))/bin:$$PATH"
# Open MPI, unlike MPICH, has to be told that it may run as root or on too few cores.
MPIRUN = $(RUN) OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 \
	PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe OMPI_MCA_rmaps_base_oversubscribe=1

.PHONY: demo test test-long lint benchmark

demo: $(ENV)/has-pnfem
	$(MPIRUN) mpirun -n 2 pnfem infer pnfem/example/case.toml --out demo-results --seed 1 --force

test: $(ENV)/has-test
	$(MPIRUN) python -m pytest -n 2 --dist worksteal -m "not long"

test-long: $(ENV)/has-test
	$(MPIRUN) python -m pytest -n 2 --dist worksteal -m long

lint: $(ENV)/has-lint
	$(RUN) ruff check .
	$(RUN) ruff format --check .
	$(RUN) mypy
	$(RUN) lint-imports --no-cache
	$(RUN) shellcheck .ci/run scripts/* docker/*.sh cluster/*.sbatch
	awk '/^%/ { code = /post|environment|runscript/; next } code' docker/pnfem.def | $(RUN) shellcheck -s sh -
	$(RUN) hadolint docker/Dockerfile
	$(RUN) check-jsonschema --builtin-schema compose-spec docker/compose.yaml
	$(RUN) check-jsonschema --builtin-schema citation-file-format --default-filetype yaml CITATION.cff

benchmark: $(ENV)/has-benchmark
	$(MPIRUN) OPENBLAS_NUM_THREADS=1 python benchmarks/run.py

$(ENV)/has-%: pyproject.toml constraints.txt
	scripts/make-env $(ENV) "$(filter-out pnfem,$*)"
	touch $@
