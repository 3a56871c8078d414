import { checkFunction, type Ref } from "../../actor/mod.ts";

/** The names of `A`'s messages. */
export type MethodOf<A> = keyof Ref<A>["ask"] & keyof A & string;
/** The arguments of one of `A`'s messages. */
export type ArgsOf<A, M extends keyof A> = A[M] extends
  (...args: infer Args) => unknown ? Args : never;
/** The answer to one of `A`'s messages. */
export type ResultOf<A, M extends MethodOf<A>> = Ref<A>["ask"][M] extends
  (...args: never[]) => infer Result ? Awaited<Result> : never;

/** What can be told how to answer as an `A`. */
export interface Scriptable<A> {
  /** Starts a new script for `method`. An ask that has none fails, and says so. */
  on<M extends MethodOf<A>>(method: M): Script<ArgsOf<A, M>, ResultOf<A, M>>;
}

/** A probe's answers. Each step serves one message, and the last serves all the rest. */
export interface Script<Args extends unknown[], Result> {
  /** Answers with `result`. */
  returns(result: Result): this;
  /** Answers with what `answer` returns or throws. */
  does(answer: (...args: Args) => Result | Promise<Result>): this;
  /** Rejects with `error`, such as a `Refusal` or an `ActorError`. */
  throws(error: unknown): this;
  /** Never answers. */
  hangs(): this;
}

type Step = (...args: unknown[]) => unknown;

/** A script for each method. */
export class Scripts implements Scriptable<unknown> {
  readonly #steps = new Map<string, Step[]>();

  on<Args extends unknown[], Result>(method: string): Script<Args, Result> {
    const steps: Step[] = [];
    this.#steps.set(method, steps);
    const add = (step: unknown): Script<Args, Result> => {
      checkFunction(`script ${method}`, "answer", step);
      steps.push(step as Step);
      return script;
    };
    const script: Script<Args, Result> = {
      returns: (result) => add(() => result),
      does: add,
      throws: (error) => add(() => Promise.reject(error)),
      hangs: () => add(() => new Promise(() => {})),
    };
    return script;
  }

  /** Takes the step that serves the next message. */
  next(method: string): Step | undefined {
    const steps = this.#steps.get(method) ?? [];
    return steps.length > 1 ? steps.shift() : steps[0];
  }
}
