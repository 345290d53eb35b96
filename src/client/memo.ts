import { LRUCache } from "lru-cache";

/** A cache of at most `capacity` values. It counts by size, because `max` allocates all its room at once. */
export function lruCache<Value extends object | string>(capacity: number): LRUCache<string, Value> {
  return new LRUCache({ maxSize: capacity, sizeCalculation: () => 1 });
}

/** Returns the value that `map` holds for `key`, after creating and storing one if there is none. */
export function getOrCreate<Key, Value>(
  map: { get(key: Key): NoInfer<Value> | undefined; set(key: Key, value: NoInfer<Value>): unknown },
  key: Key,
  create: () => Value,
): Value {
  let value = map.get(key);
  if (value === undefined) {
    value = create();
    map.set(key, value);
  }
  return value;
}
