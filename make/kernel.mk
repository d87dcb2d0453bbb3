# Guards on the C kernel. docs/kernel.md says what each one catches.
C_FILES = $(shell find wwkde_core/kernel tests/core -name '*.[ch]')

.PHONY: guards lint-c format-c sanitize sanitize-scan examples fuzz

guards: lint-c sanitize  ## run the kernel's guards that `make test` does not

lint-c: $(DEV)  ## check the kernel's format, and compile it with warnings as errors
	@$(BIN)/clang-format --dry-run --Werror $(C_FILES)
	$(BIN)/python -m tests.core.guards warnings

format-c: $(DEV)  ## format the kernel
	@$(BIN)/clang-format -i $(C_FILES)

sanitize: $(DEV)  ## run the core's tests under AddressSanitizer and UBSan
	$(BIN)/python -m tests.core.guards sanitize $(ARGS)

sanitize-scan: $(DEV)  ## fuzz the kernel's reader of records under the same
	$(BIN)/python -m tests.core.guards sanitize tests/agents/test_scanning.py tests/agents/test_stencils.py

examples: $(DEV)  ## run only the examples in docstrings, the README and the docs
	$(BIN)/python -m pytest tests/test_examples.py $(ARGS)

fuzz: $(DEV)  ## fuzz the state readers with clang's libFuzzer; ARGS="--seconds 600"
	$(BIN)/python -m tests.core.guards fuzz $(ARGS)
