import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { type Context, inFreshFolder, rowsOf } from "./context.js";
import { measureRow, timeNode } from "./measure.js";
import { COMMAND } from "./servers.js";
import { fail, sum, table } from "./table.js";

export async function certificates(context: Context): Promise<void> {
  const columns = ["Row", "Inputs", "Seconds without", "Seconds with", "`check` seconds", "Added MB"];
  const print = table("Certificates", columns);
  for (const row of rowsOf(context, "wk17a-500|5x100-class0")) {
    await inFreshFolder(async (folder) => {
      const [bare, out] = [join(folder, "bare"), join(folder, "certified")];
      const without = await measureRow(context, row, { out: bare });
      const certified = await measureRow(context, row, { out, certificates: true });
      const check = await timeNode([COMMAND, "check", out]);
      if (check.status !== 0) fail(`${row.name} did not pass check: ${check.output}${check.errors}`);
      const added = (bytesUnder(out) - bytesUnder(bare)) / 1e6;
      print(row.name, `${row.job.first}`, without.seconds, certified.seconds, check.seconds, added);
    });
  }
}

function bytesUnder(folder: string): number {
  const names = readdirSync(folder, { recursive: true, encoding: "utf8" });
  return sum(
    names.map((name) => statSync(join(folder, name))).map((file) => (file.isFile() ? file.size : 0)),
  );
}
