"""From a rule's formula to machine code: `schedule`, then `emitter` and `step`, then LLVM."""
