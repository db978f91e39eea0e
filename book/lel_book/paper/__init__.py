"""The paper's designs and claims, and the ledger of their verdicts."""
