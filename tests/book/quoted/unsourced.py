"""What has no source in the repository. An entry here records the wording, and proves nothing."""

#: Each page and fragment, under the reason why nothing can check it.
UNSOURCED = {
    "An observation that no stored output records": [
        ("benchmarks", "can move by half"),
        ("benchmarks", "refuses three problems"),
        ("benchmarks", "some tens of calls"),
    ],
    "How we once chose a setting": [
        ("calibration", "lengths of 1 to 10"),
        ("sharp-peak", "from 22 values between -30 and 30"),
    ],
    "A choice that the text itself makes": [
        ("README", "runs the first three"),
        ("own-model", "from 10^-6 to 10^6"),
    ],
    "A verdict's word in its everyday sense": [
        ("asymptotics", "that not contradict"),
        ("real-data", "reproduce a published estimate"),
    ],
}
