// The token is sent as a header and never as a cookie, which browsers also give to other ports of the host.
import { block, card, caution, element, note } from "../../../report/browser/dom.js";

const KEY = "batchproof-token";

/** The server wants a token, or another one. */
export class SignedOut extends Error {}

export async function request(method: string, path: string): Promise<Response> {
  const token = sessionStorage.getItem(KEY);
  const headers: HeadersInit = token ? { authorization: `Bearer ${token}` } : {};
  const response = await fetch(path, { method, headers }).catch(() => {
    throw new Error("the server does not answer");
  });
  if (response.ok) return response;
  if (response.status === 401) throw new SignedOut();
  const { message } = await response.json().catch(() => ({ message: `status ${response.status}` }));
  throw new Error(message);
}

/** Puts a form in the place of all that the page showed, and resolves once it has a token. */
export function signIn(main: HTMLElement): Promise<void> {
  const refused = sessionStorage.getItem(KEY) ? [caution("The server does not accept that token.")] : [];
  sessionStorage.removeItem(KEY);
  const input = element("input", {
    type: "password",
    ariaLabel: "Token",
    required: true,
    pattern: "\\s*[!-~]+\\s*",
  });
  const form = element("form", {}, block("controls", input, element("button", {}, "Sign in")));
  const hint = note("Paste your token. It is kept until you close this tab.");
  main.replaceChildren(block("brand", "batchproof"), card("Sign in", ...refused, form, hint));
  input.focus();
  return new Promise((resolve) => {
    form.onsubmit = (event) => {
      event.preventDefault();
      sessionStorage.setItem(KEY, input.value.trim());
      resolve();
    };
  });
}

export function signOutButton(): HTMLElement {
  function onclick(): void {
    sessionStorage.removeItem(KEY);
    location.reload();
  }
  return element("button", { onclick, hidden: !sessionStorage.getItem(KEY) }, "Sign out");
}
