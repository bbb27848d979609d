"""What is known about the frozen suites: best plans and bounds, and the built-in methods' results.

A suite's problems and budgets are in conf/study/NAME.yaml, and its data in benchmarks/NAME/.
Reports and tests read this package, and no method may. It imports only the record format.
"""

from feederbench.suite.known import VERSION, VERSIONS, Reference, reference, references
from feederbench.suite.shipped import claims, shipped_claims, shipped_records, with_shipped

__all__ = [
    "VERSION",
    "VERSIONS",
    "Reference",
    "claims",
    "reference",
    "references",
    "shipped_claims",
    "shipped_records",
    "with_shipped",
]
