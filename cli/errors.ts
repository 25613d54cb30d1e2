/** A failure that the user can put right. The command prints its message, without a stack, and exits 1. */
export class CommandError extends Error {}

export async function runCommand(command: () => Promise<void>): Promise<void> {
  try {
    await command();
  } catch (error) {
    if (!(error instanceof CommandError)) throw error;
    console.error(error.message);
    process.exitCode = 1;
  }
}
