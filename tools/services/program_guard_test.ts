import assert from "node:assert/strict";

const NODE = `
  import { Actor, startNode } from "@troupe/actors";
  import { lines, runProgram } from "@troupe/actors/io";
  (await startNode()).spawn(class extends Actor {
    onStart() {
      const args = ["-c", "echo $$; exec sleep 900"];
      runProgram(this.ctx, "sh", { handler: this.ctx.self, framing: lines(), args });
    }
    stdout(_, pid) { console.log(pid); Deno.kill(Deno.pid, "SIGKILL"); }
  });`;

/** Gives the program's id to a bystander, waits for the guard to end, and prints what the bystander then dies of. */
const INIT = `id=$("$1" eval "$2")
for _ in $(seq 200); do
  echo $((id - 1)) > /proc/sys/kernel/ns_last_pid
  sleep 900 &
  [ $! = "$id" ] && break
  sleep 0.05
done
[ $! = "$id" ] || exit
for _ in $(seq 200); do
  grep -qs 'troupe-guar[d]' /proc/[0-9]*/cmdline || break
  sleep 0.1
done
kill -USR1 $!
wait $!
kill -l $?`;

const ignore = Deno.build.os !== "linux" || Deno.uid() !== 0;
if (ignore) {
  console.warn(
    "Skipping the test of a reused process id: it needs root on Linux. Run it with sudo",
  );
}

Deno.test(
  "a dead node's guard spares a process that has been given its program's id",
  { ignore },
  async () => {
    // In a namespace of its own, the next id can be chosen.
    const unshare = ["--pid", "--kill-child", "--mount-proc"];
    const { stdout, stderr } = await new Deno.Command("unshare", {
      args: [...unshare, "sh", "-c", INIT, "init", Deno.execPath(), NODE],
      cwd: import.meta.dirname,
    }).output();
    const text = (bytes) => new TextDecoder().decode(bytes);
    assert.equal(text(stdout), "USR1\n", text(stderr));
  },
);
