/** Whether serial `a` is later than `b`, on the circle of RFC 1982. */
export function isLater(a: number, b: number): boolean {
  return ((a - b) | 0) > 0;
}
