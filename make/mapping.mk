.PHONY: fuzz-inputs

FUZZ_ROUNDS ?= 100000

fuzz-inputs: $(DEV)  ## fuzz records, files, plans and inspect; `make test` has FUZZ_ROUNDS=5000
	WWKDE_TEST_FUZZ_ROUNDS=$(FUZZ_ROUNDS) $(BIN)/python -m pytest --timeout 0 \
		tests/system/test_input_fuzz.py tests/system/test_binary_fuzz.py \
		tests/wwkde/files/test_file_fuzz.py tests/agents/test_stencils.py \
		tests/schemas/test_quick_ways.py tests/wwkde/inspection/test_advice.py $(ARGS)
