using RegionRegistry.Input;

namespace RegionRegistry.Registries;

/// <summary>
/// Caches the entries of one remote registry, and makes one lookup for all who need the same caller.
/// <para>
/// Anyone can make a verifier look up any name, but only the registry can make a name known. So known callers and
/// all other names have separate stores and separate queues, and a flood of made-up names cannot affect a caller who
/// has been seen before. Lookups of other names are rate-limited, and shared fairly between client addresses.
/// </para>
/// </summary>
internal sealed class EntryCache(
    Func<CallerId, Task<VerifiedEntries>> lookUp,
    TimeSpan duration,
    TimeSpan staleIfError,
    TimeSpan timeout,
    TimeProvider clock)
{
    public const int MaxCallers = 20_000;

    private const int MaxRefusals = 10_000;
    private const double RefusalMs = 5000;
    private const double OutageMs = 1000;
    private const double RefreshIntervalMs = 5000;

    private readonly double _freshMs = duration.TotalMilliseconds;
    private readonly double _staleMs = staleIfError > TimeSpan.Zero ? (duration + staleIfError).TotalMilliseconds : 0;
    private readonly LookupQueue _knownQueue = new(timeout);
    private readonly LookupQueue _unknownQueue = new(timeout);

    // The lock covers the fields below it. It is never held during a lookup or a signature check.
    private readonly Lock _lock = new();
    private readonly LruCache<CallerId, KnownCaller> _known = new(MaxCallers);
    private readonly LruCache<CallerId, Refusal> _refusals = new(MaxRefusals);
    private readonly MissLimiter _misses = new(clock);

    /// <summary>Lookups that have started. Any request for the caller joins one.</summary>
    private readonly Dictionary<CallerId, Task<VerifiedEntries>> _running = [];

    /// <summary>Lookups that are waiting or running, by requester, so that nobody waits in another's line.</summary>
    private readonly Dictionary<(CallerId, Requester), Task<VerifiedEntries>> _requested = [];

    public async ValueTask<VerifiedEntries> GetAsync(
        CallerId caller, Requester requester, CancellationToken cancellationToken)
    {
        try
        {
            Task<VerifiedEntries> lookup;
            lock (_lock)
            {
                // During an outage, one request waits to see whether it has ended, and the others use stale entries.
                if (_known.Get(caller) is { } known
                    && (IsUsable(known, _freshMs)
                        || (known.IsFailing && _running.ContainsKey(caller) && IsUsable(known, _staleMs))))
                {
                    return known.Entries;
                }

                ThrowRecentRefusal(caller);
                lookup = RequestLookup(caller, requester);
            }

            return await lookup.WaitAsync(cancellationToken).ConfigureAwait(false);
        }
        catch (RegionException error) when (IsOutage(error.Code))
        {
            // The entry is read again, because a revocation may have removed it in the meantime.
            if (_known.Get(caller) is { } known && IsUsable(known, _staleMs))
            {
                return known.Entries;
            }

            throw;
        }
    }

    /// <summary>Asks the registry again, at most once in 5 seconds, because no key in the entries fitted.</summary>
    public async ValueTask<VerifiedEntries> RefreshAsync(
        CallerId caller, Requester requester, VerifiedEntries tried, CancellationToken cancellationToken)
    {
        Task<VerifiedEntries>? lookup = null;
        lock (_lock)
        {
            if (_known.Get(caller) is { } known && known.Entries == tried)
            {
                if (!_running.ContainsKey(caller))
                {
                    if (_freshMs == 0 || IsYoungerThan(RefreshIntervalMs, known.RefreshedAt))
                    {
                        return tried;
                    }

                    _known.Set(caller, known with { RefreshedAt = clock.NowMs() });
                }

                lookup = RequestLookup(caller, requester);
            }
        }

        if (lookup is null)
        {
            // Another request has replaced or removed the entries since they were handed out.
            return await GetAsync(caller, requester, cancellationToken).ConfigureAwait(false);
        }

        try
        {
            return await lookup.WaitAsync(cancellationToken).ConfigureAwait(false);
        }
        catch (RegionException error) when (IsOutage(error.Code))
        {
            return tried;
        }
    }

    private static bool IsOutage(string code) => code == RegionErrorCodes.RegistryUnreachable;

    /// <summary>
    /// An answer that is not validated gives nothing, but can take away, so that no revoked key stays.
    /// </summary>
    private static bool WithdrawsKey(RegionException error, KnownCaller known) =>
        error.UnvalidatedKeys is { } listed && !known.Entries.Keys.All(key => listed.Contains(key.Thumbprint));

    /// <summary>A negative age does not count, so that setting the clock back makes nothing last longer.</summary>
    private bool IsYoungerThan(double maxAgeMs, long since) =>
        clock.NowMs() - since is >= 0 and var age && age < maxAgeMs;

    private bool IsUsable(KnownCaller known, double maxAgeMs) =>
        IsYoungerThan(maxAgeMs, known.AskedAt) && clock.NowMs() < known.Entries.Expires;

    private void ThrowRecentRefusal(CallerId caller)
    {
        if (_refusals.Get(caller) is { } refusal
            && IsYoungerThan(Math.Min(IsOutage(refusal.Code) ? OutageMs : RefusalMs, _freshMs), refusal.At))
        {
            throw new RegionException(refusal.Code, refusal.Message);
        }
    }

    private Task<VerifiedEntries> RequestLookup(CallerId caller, Requester requester)
    {
        var before = _known.Get(caller)?.Entries;
        var queue = before is null ? _unknownQueue : _knownQueue;
        return _running.GetValueOrDefault(caller) ?? JoinOrStart(
            _requested,
            (caller, requester),
            () => queue.RunAsync(requester, () => StartLookup(caller, requester, before)));
    }

    private Task<VerifiedEntries> StartLookup(CallerId caller, Requester requester, VerifiedEntries? before)
    {
        lock (_lock)
        {
            // Another requester's lookup of the same caller may have ended while this one was waiting.
            var known = _known.Get(caller);
            if (known is not null && known.Entries != before && IsUsable(known, _freshMs))
            {
                return Task.FromResult(known.Entries);
            }

            // Task.Run moves the lookup out of the lock.
            return JoinOrStart(_running, caller, () => known is not null || _misses.Allows(requester)
                ? Task.Run(() => LookUpAndStoreAsync(caller, requester))
                : throw LookupQueue.TooManyLookups());
        }
    }

    /// <summary>Keeps a task in a table for as long as it runs. The caller holds the lock.</summary>
    private Task<VerifiedEntries> JoinOrStart<TKey>(
        Dictionary<TKey, Task<VerifiedEntries>> table, TKey key, Func<Task<VerifiedEntries>> start)
        where TKey : notnull
    {
        if (!table.TryGetValue(key, out var task))
        {
            // A task that ends at once has already run its removal, and must not be added after that.
            task = RunAndRemoveAsync();
            if (!task.IsCompleted)
            {
                table[key] = task;
            }
        }

        return task;

        async Task<VerifiedEntries> RunAndRemoveAsync()
        {
            try
            {
                return await start().ConfigureAwait(false);
            }
            finally
            {
                lock (_lock)
                {
                    table.Remove(key);
                }
            }
        }
    }

    private async Task<VerifiedEntries> LookUpAndStoreAsync(CallerId caller, Requester requester)
    {
        var askedAt = clock.NowMs();
        try
        {
            var entries = await lookUp(caller).ConfigureAwait(false);
            lock (_lock)
            {
                var refreshedAt = _known.Get(caller)?.RefreshedAt ?? 0;
                _known.Set(caller, new KnownCaller(entries, askedAt, refreshedAt, IsFailing: false));
                _refusals.Remove(caller);
            }

            return entries;
        }
        catch (RegionException error)
        {
            StoreRefusal(caller, requester, error);
            throw;
        }
    }

    private void StoreRefusal(CallerId caller, Requester requester, RegionException error)
    {
        lock (_lock)
        {
            _refusals.Set(caller, new Refusal(error.Code, error.Message, clock.NowMs()));
            if (_known.Get(caller) is not { } known)
            {
                _misses.RecordMiss(requester);
            }
            else if (IsOutage(error.Code) && !WithdrawsKey(error, known))
            {
                _known.Set(caller, known with { IsFailing = true });
            }
            else
            {
                _known.Remove(caller);
            }
        }
    }

    private sealed record KnownCaller(VerifiedEntries Entries, long AskedAt, long RefreshedAt, bool IsFailing);

    private sealed record Refusal(string Code, string Message, long At);
}
