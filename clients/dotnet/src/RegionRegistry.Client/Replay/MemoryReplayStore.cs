using System.Runtime.CompilerServices;
using RegionRegistry.Input;

namespace RegionRegistry.Replay;

/// <summary>Keeps used tokens in memory. When full it refuses, as a forgotten one could be replayed.</summary>
internal sealed class MemoryReplayStore(TimeProvider clock, int capacity) : IReplayStore
{
    private const int SharedCapacity = 1_000_000;

    private static readonly ConditionalWeakTable<TimeProvider, MemoryReplayStore> StoreByClock = [];

    private readonly Lock _lock = new();
    private readonly HashSet<string> _keys = [];
    private readonly PriorityQueue<string, long> _byExpiry = new();

    /// <summary>The store of all clients in this process that use the clock.</summary>
    public static MemoryReplayStore Shared(TimeProvider clock) =>
        StoreByClock.GetValue(clock, each => new MemoryReplayStore(each, SharedCapacity));

    public ValueTask<bool> TryClaimAsync(string key, DateTimeOffset expires, CancellationToken cancellationToken)
    {
        lock (_lock)
        {
            var now = clock.NowMs();
            while (_byExpiry.TryPeek(out _, out var due) && due < now)
            {
                _keys.Remove(_byExpiry.Dequeue());
            }

            if (_keys.Contains(key))
            {
                return ValueTask.FromResult(false);
            }

            if (_keys.Count >= capacity)
            {
                throw new InvalidOperationException($"it holds its limit of {capacity} tokens");
            }

            _keys.Add(key);
            _byExpiry.Enqueue(key, expires.ToUnixTimeMilliseconds());
            return ValueTask.FromResult(true);
        }
    }
}
