/** Numbers below `limit`, from a xorshift generator. */
export function randomFrom(state: number): (limit: number) => number {
  return (limit) => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return (state >>> 0) % limit;
  };
}
