export function hasErrno(error: unknown, ...codes: string[]): boolean {
  return codes.includes((error as NodeJS.ErrnoException | null)?.code ?? "");
}

/** For `catch`: turns "nothing is at that path" into `undefined`, and throws the rest. */
export function unlessAbsent(error: unknown): undefined {
  if (!hasErrno(error, "ENOENT", "ENOTDIR", "ENAMETOOLONG")) throw error;
  return undefined;
}
