# Every target sets up what it needs, in .venv.
PYTHON ?= python3
BOARD ?= pico
BIN := .venv/bin
READY := .venv/ready
STUBS := .venv/micropython-stubs

.PHONY: demo flash test test-mock test-emulated test-installed campaign bench lint clean

demo: $(READY)
	@mkdir -p build
	$(BIN)/railbench sim demo --micropython -o build/demo.pcapng
	$(BIN)/railbench verify build/demo.pcapng --report build/demo.html

flash: $(READY)
	$(BIN)/railbench flash --board '$(BOARD)' --role '$(ROLE)' $(if $(PORT),--port '$(PORT)')

test: $(READY)
	$(BIN)/pytest -n auto

test-mock: $(READY)
	$(BIN)/pytest tests/mock --opt-in

test-emulated: $(READY)
	$(BIN)/pytest -n auto tests/emulated --opt-in

test-installed: $(READY)
	$(BIN)/pytest tests/test_installed.py --opt-in

campaign: $(READY)
	$(BIN)/pytest -n auto --opt-in -m campaign

bench: $(READY)
	$(BIN)/python -m tests.bench $(ONLY)

lint: $(READY) $(STUBS)
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/mypy --platform win32 --cache-dir .mypy_cache/win32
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
