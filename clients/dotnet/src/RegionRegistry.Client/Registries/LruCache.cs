namespace RegionRegistry.Registries;

/// <summary>A thread-safe map that drops the value used least recently when it is over its capacity.</summary>
internal sealed class LruCache<TKey, TValue>(int capacity)
    where TKey : notnull
    where TValue : class
{
    private readonly Lock _lock = new();
    private readonly Dictionary<TKey, LinkedListNode<(TKey Key, TValue Value)>> _nodes = [];
    private readonly LinkedList<(TKey Key, TValue Value)> _oldestFirst = new();

    public TValue? Get(TKey key)
    {
        lock (_lock)
        {
            if (!_nodes.TryGetValue(key, out var node))
            {
                return null;
            }

            _oldestFirst.Remove(node);
            _oldestFirst.AddLast(node);
            return node.Value.Value;
        }
    }

    public void Set(TKey key, TValue value)
    {
        lock (_lock)
        {
            Remove(key);
            _nodes[key] = _oldestFirst.AddLast((key, value));
            if (_nodes.Count > capacity && _oldestFirst.First is { } oldest)
            {
                Remove(oldest.Value.Key);
            }
        }
    }

    public void Remove(TKey key)
    {
        lock (_lock)
        {
            if (_nodes.Remove(key, out var node))
            {
                _oldestFirst.Remove(node);
            }
        }
    }
}
