/** The conditions in force: the calm ones, then the usual ones, and then each spell's. */
export class Conditions<Given extends object> {
  now: Required<Given>;
  readonly #calm: Required<Given>;
  readonly #spells = new Set<Given>();
  #usual: Partial<Given> = {};

  constructor(calm: Required<Given>) {
    this.now = this.#calm = calm;
  }

  set(usual: Given): void {
    this.#usual = usual;
    this.#update();
  }

  /** Lays `conditions` over the usual ones, until the result is called. */
  spell(conditions: Given): () => void {
    this.#spells.add(conditions);
    this.#update();
    return () => {
      this.#spells.delete(conditions);
      this.#update();
    };
  }

  /** Goes back to the calm ones. */
  clear(): void {
    this.#spells.clear();
    this.#usual = {};
    this.#update();
  }

  #update(): void {
    const given = [this.#usual, ...this.#spells].flatMap(Object.entries)
      .filter(([, value]) => value !== undefined);
    this.now = { ...this.#calm, ...Object.fromEntries(given) };
  }
}
