export PATH := $(CURDIR)/.tools/bin:$(PATH)
export SOLCX_BINARY_PATH := $(CURDIR)/scripts/solc

.PHONY: contracts
contracts: .tools/bin/anvil
	.venv/bin/python scripts/build_contracts.py

.tools/bin/anvil:
	mkdir -p .tools/bin
	ln -sf ../../node_modules/@foundry-rs/anvil-*/bin/anvil ../../node_modules/@foundry-rs/forge-*/bin/forge .tools/bin
