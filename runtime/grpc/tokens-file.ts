import { readFileSync } from "node:fs";
import { BatchproofError, messageOf } from "../../core/errors.js";
import type { Caller } from "../../proto/service.js";
import { hashOf } from "../blobs.js";
import type { Logger } from "../telemetry/logger.js";
import { hideSecret } from "../telemetry/secrets.js";

/** Lines of `OWNER TOKEN [admin]`. The file is read at each use, so that a change holds from the next call. */
export class TokensFile {
  private text: string | undefined;
  /** By the token's hash, so that the time of a look-up says nothing about any token. */
  private callers: Map<string, Caller>;

  constructor(
    private readonly path: string,
    private readonly log: Logger,
  ) {
    this.text = this.read();
    this.callers = parse(this.text);
    // At the start, an empty file is most often a secret that failed to load.
    if (this.callers.size === 0) throw badFile("holds no token; give it lines of OWNER TOKEN");
  }

  callerOf(token: string): Caller | undefined {
    this.refresh();
    return this.callers.get(hashOf(token));
  }

  private refresh(): void {
    const before = this.text;
    try {
      this.text = undefined;
      this.text = this.read();
      if (this.text === before) return;
      this.callers = parse(this.text);
      this.log.info("tokens reloaded", { count: this.callers.size });
    } catch (error) {
      if (this.text !== before) this.log.error("the earlier tokens stay in force", { error });
    }
  }

  private read(): string {
    try {
      return readFileSync(this.path, "utf8");
    } catch (error) {
      throw badFile(`cannot be read (${(error as NodeJS.ErrnoException).code ?? messageOf(error)})`);
    }
  }
}

/** Errors quote nothing of a line, as any word of a mistaken one may be the token. */
function parse(text: string): Map<string, Caller> {
  const callers = new Map<string, Caller>();
  for (const [place, line] of text.split("\n").entries()) {
    const [owner, token = "", ...roles] = line.trim().split(/\s+/);
    if (owner === "" || owner.startsWith("#")) continue;
    const badLine = (fault: string) => badFile(`has a mistake in line ${place + 1}: ${fault}`);
    const admin = roles.join(" ") === "admin";
    // `OWNER admin` has lost its token, and must not make that word one.
    if (token === "" || token === "admin" || (roles.length > 0 && !admin))
      throw badLine("expected OWNER TOKEN, or OWNER TOKEN admin");
    if (!/^\P{C}{1,100}$/u.test(owner)) throw badLine("an owner's name has up to 100 printable characters");
    if (!/^[\x21-\x7e]+$/.test(token)) throw badLine("a token is one word of printable ASCII");
    if (callers.has(hashOf(token))) throw badLine("an earlier line has the same token");
    hideSecret(token);
    callers.set(hashOf(token), { owner, admin });
  }
  return callers;
}

function badFile(fault: string): BatchproofError {
  return new BatchproofError("invalid_input", `the file given as --tokens-file ${fault}`);
}
