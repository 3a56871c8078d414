// The end of namespaces.ts that runs on a host.

import process from "node:process";
import { createInterface } from "node:readline";

/** Answers each line of the input, a command as JSON, and exits when that ends. An error answers with its code. */
export async function serveCommands(
  commands: Record<string, (...args: never[]) => unknown>,
): Promise<never> {
  for await (const line of createInterface({ input: process.stdin })) {
    const [command, ...args] = JSON.parse(line);
    let answer;
    try {
      answer = await commands[command](...args as never[]);
    } catch (error) {
      answer = (error as { code?: string }).code;
      if (answer === undefined || command === "start") throw error;
    }
    console.log("answer", JSON.stringify(answer ?? null));
  }
  Deno.exit();
}
