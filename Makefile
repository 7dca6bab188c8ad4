# Every target sets up what it needs, in .venv.
PYTHON ?= python3
BIN := .venv/bin
READY := .venv/ready
STUBS := .venv/micropython-stubs

.PHONY: demo test campaign bench lint clean

demo: $(READY)
	@mkdir -p build
	$(BIN)/railbench sim demo --micropython -o build/demo.pcapng

test: $(READY)
	$(BIN)/pytest -n auto

campaign: $(READY)
	$(BIN)/pytest -n auto --campaign -m campaign

bench: $(READY)
	$(BIN)/python -m tests.bench $(ONLY)

lint: $(READY) $(STUBS)
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/mypy --config-file firmware/mypy.ini --custom-typeshed-dir $(STUBS)

clean:
	rm -rf .venv build dist

$(READY): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[dev]'
	@touch $@

# Kept apart, because these stubs describe MicroPython's standard library and not CPython's.
$(STUBS): $(READY)
	rm -rf $@
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --target $@ micropython-rp2-stubs
