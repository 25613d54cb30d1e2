/** A failure that the user can put right. The command prints its message, without a stack, and exits 1. */
export class CommandError extends Error {}
