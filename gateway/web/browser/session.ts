// The token is sent as a header and never as a cookie, which browsers also give to other ports of the host.
// It is kept for the tab, and so never on disk. A new tab gets it from one that is open.
import { block, card, caution, element, note } from "../../../report/browser/dom.js";

const KEY = "batchproof-token";
/** How long a new tab waits for an open one to answer before it shows its form. */
const HANDOVER_MS = 300;

type TabMessage = { kind: "ask" } | { kind: "token"; token: string } | { kind: "sign out" };

/** Only pages of this origin hear it, and a report's frame has none. */
const tabs = new BroadcastChannel(KEY);
const tell = (message: TabMessage) => tabs.postMessage(message);
let onToken: ((token: string) => void) | undefined;

tabs.onmessage = ({ data }: MessageEvent<TabMessage>) => {
  const token = savedToken();
  if (data.kind === "ask" && token) tell({ kind: "token", token });
  if (data.kind === "token") onToken?.(data.token);
  if (data.kind === "sign out") forgetToken();
};

export function savedToken(): string | null {
  return sessionStorage.getItem(KEY);
}

function forgetToken(): void {
  sessionStorage.removeItem(KEY);
  location.reload();
}

/** Signs every tab out. */
export function signOut(): void {
  tell({ kind: "sign out" });
  forgetToken();
}

/** Puts a form in the place of all that the page showed, and resolves once it or another tab has given a token. */
export async function signIn(main: HTMLElement): Promise<void> {
  const wasRefused = savedToken() !== null;
  sessionStorage.removeItem(KEY);
  main.replaceChildren();
  const input = element("input", {
    type: "password",
    ariaLabel: "Token",
    required: true,
    pattern: "\\s*[!-~]+\\s*",
  });
  const form = element("form", {}, block("controls", input, element("button", {}, "Sign in")));
  const showForm = () => {
    const refused = wasRefused ? [caution("The server does not accept that token.")] : [];
    const hint = note("Paste your token. It is kept until you sign out, or close this server's last tab.");
    main.replaceChildren(block("brand", "batchproof"), card("Sign in", ...refused, form, hint));
    input.focus();
  };
  const timer = setTimeout(showForm, wasRefused ? 0 : HANDOVER_MS);
  const token = await new Promise<string>((resolve) => {
    form.onsubmit = (event) => {
      event.preventDefault();
      resolve(input.value.trim());
    };
    // The other tabs would only hand over the refused token again.
    onToken = wasRefused ? undefined : resolve;
    if (!wasRefused) tell({ kind: "ask" });
  });
  clearTimeout(timer);
  sessionStorage.setItem(KEY, token);
}
