const HIDDEN = "[hidden]";
const secrets = new Set<string>();

/** From now on this value appears in no log line and no span of this process. */
export function hideSecret(secret: string | undefined): void {
  if (secret) secrets.add(secret);
}

/** The text without registered secrets, bearer tokens and the credentials of URLs. */
export function withoutSecrets(text: string): string {
  let clean = text;
  for (const secret of secrets) clean = clean.replaceAll(secret, HIDDEN);
  return clean
    .replace(/(\w:\/\/)[^\s/]+@/g, `$1${HIDDEN}@`)
    .replace(/(bearer )[\w.~+/=-]{8,}/gi, `$1${HIDDEN}`);
}

/** What may be shown of a named value. */
export function shownValue(name: string, value: unknown): unknown {
  if (/token|password|secret|authorization/i.test(name)) return HIDDEN;
  if (value instanceof Error) return withoutSecrets(value.message);
  if (typeof value === "bigint") return value.toString();
  return typeof value === "string" ? withoutSecrets(value) : value;
}
