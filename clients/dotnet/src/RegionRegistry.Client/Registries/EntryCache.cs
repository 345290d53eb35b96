using RegionRegistry.Input;

namespace RegionRegistry.Registries;

/// <summary>
/// Caches the entries of one remote registry, and makes one lookup for all who need the same caller.
/// <para>
/// Anyone can make a verifier look up any name, but only the registry can make a name known. So known callers and
/// all other names have separate stores and separate queues, and lookups that find nothing are rate-limited. A flood
/// of made-up names can delay a caller's first request, but cannot affect a caller who has been seen before.
/// </para>
/// </summary>
internal sealed class EntryCache(
    Func<CallerId, Task<VerifiedEntries>> lookUp, TimeSpan duration, TimeSpan staleIfError, TimeSpan timeout, TimeProvider clock)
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

    // The lock covers the four fields below it. It is never held during a lookup or a signature check.
    private readonly Lock _lock = new();
    private readonly LruCache<CallerId, KnownCaller> _known = new(MaxCallers);
    private readonly LruCache<CallerId, Refusal> _refusals = new(MaxRefusals);
    private readonly Dictionary<CallerId, Task<VerifiedEntries>> _pending = [];
    private readonly MissBudget _misses = new(clock);

    public async ValueTask<VerifiedEntries> GetAsync(CallerId caller, CancellationToken cancellationToken)
    {
        try
        {
            Task<VerifiedEntries> lookup;
            lock (_lock)
            {
                // During an outage, one request waits to see whether it has ended, and the others use stale entries.
                if (_known.Get(caller) is { } known
                    && (IsUsable(known, _freshMs)
                        || (known.IsFailing && _pending.ContainsKey(caller) && IsUsable(known, _staleMs))))
                {
                    return known.Entries;
                }

                ThrowRecentRefusal(caller);
                lookup = JoinOrStartLookup(caller);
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
        CallerId caller, VerifiedEntries tried, CancellationToken cancellationToken)
    {
        Task<VerifiedEntries>? lookup = null;
        lock (_lock)
        {
            if (_known.Get(caller) is { } known && known.Entries == tried)
            {
                if (!_pending.ContainsKey(caller))
                {
                    if (_freshMs == 0 || IsYoungerThan(RefreshIntervalMs, known.RefreshedAt))
                    {
                        return tried;
                    }

                    _known.Set(caller, known with { RefreshedAt = clock.NowMs() });
                }

                lookup = JoinOrStartLookup(caller);
            }
        }

        if (lookup is null)
        {
            // Another request has replaced or removed the entries since they were handed out.
            return await GetAsync(caller, cancellationToken).ConfigureAwait(false);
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

    /// <summary>A negative age does not count, so that setting the clock back makes nothing last longer.</summary>
    private bool IsYoungerThan(double maxAgeMs, long since) => clock.NowMs() - since is >= 0 and var age && age < maxAgeMs;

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

    private Task<VerifiedEntries> JoinOrStartLookup(CallerId caller)
    {
        if (!_pending.TryGetValue(caller, out var lookup))
        {
            var queue = _known.Get(caller) is null ? _unknownQueue : _knownQueue;

            // Task.Run moves the lookup out of the lock, and out of reach of the first caller's cancellation.
            _pending[caller] = lookup = Task.Run(() => RunPendingLookupAsync(caller, queue));
        }

        return lookup;
    }

    private async Task<VerifiedEntries> RunPendingLookupAsync(CallerId caller, LookupQueue queue)
    {
        try
        {
            return await queue.RunAsync(() => LookUpAndStoreAsync(caller)).ConfigureAwait(false);
        }
        finally
        {
            lock (_lock)
            {
                _pending.Remove(caller);
            }
        }
    }

    private async Task<VerifiedEntries> LookUpAndStoreAsync(CallerId caller)
    {
        KnownCaller? known;
        lock (_lock)
        {
            known = _known.Get(caller);
            if (known is null && _misses.IsSpent())
            {
                throw LookupQueue.TooManyLookups();
            }
        }

        var askedAt = clock.NowMs();
        try
        {
            var entries = await lookUp(caller).ConfigureAwait(false);
            lock (_lock)
            {
                _known.Set(caller, new KnownCaller(entries, askedAt, known?.RefreshedAt ?? 0, IsFailing: false));
                _refusals.Remove(caller);
            }

            return entries;
        }
        catch (RegionException error)
        {
            StoreRefusal(caller, known, error);
            throw;
        }
    }

    private void StoreRefusal(CallerId caller, KnownCaller? known, RegionException error)
    {
        lock (_lock)
        {
            _refusals.Set(caller, new Refusal(error.Code, error.Message, clock.NowMs()));
            if (known is null)
            {
                _misses.RecordMiss();
            }
            else if (IsOutage(error.Code))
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
