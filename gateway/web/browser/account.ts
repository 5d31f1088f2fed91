import { block, element, note } from "../../../report/browser/dom.js";
import { request } from "./request.js";
import { savedToken, signOut } from "./session.js";

/** Says who is signed in, with the button to sign out. Empty on a server that asks for no token. */
export function accountOf(root: string): HTMLElement {
  if (!savedToken()) return block("");
  const who = note("Signed in");
  request("GET", `${root}api/caller`)
    .then((response) => response.json())
    .then(({ owner, admin }) =>
      who.append(owner ? ` as ${owner}${admin ? " (admin)" : ""}` : " with the shared token"),
    )
    // The page's own request meets the same failure, and reports it.
    .catch(() => {});
  return block("controls account", who, element("button", { onclick: signOut }, "Sign out"));
}
