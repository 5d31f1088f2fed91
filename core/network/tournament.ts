/** The players of each match of a round. One who has no opponent meets itself. */
export interface Pairs {
  readonly first: Int32Array;
  readonly second: Int32Array;
}

/** Pairs off the members of groups, round by round, until each has one left. Groups share the matches that they have in common. */
export class Tournament {
  private readonly starts: Int32Array;
  private readonly sizes: Int32Array;
  /** At first the members, and after a round the matches whose winners stand for them. */
  private readonly players: Int32Array;

  constructor(groups: readonly (readonly number[])[]) {
    this.sizes = Int32Array.from(groups, (group) => group.length);
    this.starts = new Int32Array(groups.length + 1);
    for (let g = 0; g < groups.length; g++) this.starts[g + 1] = this.starts[g] + this.sizes[g];
    this.players = new Int32Array(this.starts[groups.length]);
    for (let g = 0; g < groups.length; g++) this.players.set(groups[g], this.starts[g]);
  }

  get isOver(): boolean {
    return this.sizes.every((size) => size <= 1);
  }

  winnerOf(group: number): number {
    return this.players[this.starts[group]];
  }

  /** The matches in the order in which they first occur, among players whose numbers are below `playerCount`. */
  nextRound(playerCount: number): Pairs {
    const { starts, sizes, players } = this;
    const most = sizes.reduce((count, size) => count + Math.ceil(size / 2), 0);
    const [first, second] = [new Int32Array(most), new Int32Array(most)];
    // The matches of one first player form a list.
    const [latest, earlier] = [new Int32Array(playerCount).fill(-1), new Int32Array(most)];
    let count = 0;
    for (let g = 0; g < sizes.length; g++) {
      for (let m = 0; m < sizes[g]; m += 2) {
        const a = players[starts[g] + m];
        const b = players[starts[g] + Math.min(m + 1, sizes[g] - 1)];
        let match = latest[a];
        while (match >= 0 && second[match] !== b) match = earlier[match];
        if (match < 0) {
          match = count++;
          first[match] = a;
          second[match] = b;
          earlier[match] = latest[a];
          latest[a] = match;
        }
        players[starts[g] + m / 2] = match;
      }
      sizes[g] = Math.ceil(sizes[g] / 2);
    }
    return { first: first.subarray(0, count), second: second.subarray(0, count) };
  }
}
