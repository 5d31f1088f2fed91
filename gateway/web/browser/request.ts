import { caution, element } from "../../../report/browser/dom.js";
import { savedToken } from "./session.js";

/** A server that is suspended or cut off keeps its connections open, so only its silence tells. */
const PATIENCE_MS = 3000;
const SILENCE = "The server is not answering, so this page may be out of date.";
/** What a reverse proxy answers when it cannot reach the server. */
const PROXY_FAILURES = [502, 504];

/** The server wants a token, or another one. */
export class SignedOut extends Error {}

/** The request reached no server. The page already says so. */
export class Unanswered extends Error {}

const notice = document.body.appendChild(element("div", { role: "alert", className: "notice" }));
const outage = notice.appendChild(element("div", {}));
const failure = notice.appendChild(element("div", {}));

/** Says what went wrong, over the foot of the page so that nothing moves. With no text, takes that back. */
export function showFailure(text?: string): void {
  failure.replaceChildren(...(text ? [caution(text)] : []));
}

function showSilence(): void {
  if (!outage.hasChildNodes()) outage.append(caution(SILENCE));
}

export async function request(method: string, path: string): Promise<Response> {
  const token = savedToken();
  const headers: HeadersInit = token ? { authorization: `Bearer ${token}` } : {};
  const timer = setTimeout(showSilence, PATIENCE_MS);
  const response = await fetch(path, { method, headers }).catch(() => undefined);
  clearTimeout(timer);
  if (!response || PROXY_FAILURES.includes(response.status)) {
    showSilence();
    throw new Unanswered("the server is not answering");
  }
  outage.replaceChildren();
  if (response.ok) return response;
  if (response.status === 401) throw new SignedOut();
  const { message } = await response.json().catch(() => ({ message: `status ${response.status}` }));
  throw new Error(message);
}
