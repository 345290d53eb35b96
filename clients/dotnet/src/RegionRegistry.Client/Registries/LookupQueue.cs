namespace RegionRegistry.Registries;

/// <summary>
/// Limits how many lookups run at once, and shares the slots fairly between requesters.
/// <para>
/// Suppose that one address sends thousands of made-up names, and their lookups hang. It fills the shared slots and
/// the waiting list. Another address still starts at once, in a reserved slot. If that address has to wait too, it
/// displaces one of the first one's waiting lookups, and the two take turns.
/// </para>
/// </summary>
internal sealed class LookupQueue(TimeSpan maxWait)
{
    private const int SharedSlots = 64;
    private const int ReservedSlots = 64;

    /// <summary>A requester may use a reserved slot while it has fewer lookups running than this.</summary>
    private const int GuaranteedSlots = 2;

    private const int MaxWaiting = 2048;

    private readonly Lock _lock = new();
    private readonly Dictionary<Requester, int> _running = [];

    /// <summary>Requesters in the order of their next turn. A waiter's result says whether it got a slot.</summary>
    private readonly OrderedDictionary<Requester, List<TaskCompletionSource<bool>>> _waiting = [];

    private int _totalRunning;
    private int _totalWaiting;

    public static RegionException TooManyLookups() =>
        new(RegionErrorCodes.RegistryUnreachable, "the registry was not asked, as there are too many lookups");

    public async Task<T> RunAsync<T>(Requester requester, Func<Task<T>> lookUp)
    {
        if (!await TakeSlotAsync(requester).ConfigureAwait(false))
        {
            throw TooManyLookups();
        }

        try
        {
            return await lookUp().ConfigureAwait(false);
        }
        finally
        {
            ReleaseSlot(requester);
        }
    }

    private async Task<bool> TakeSlotAsync(Requester requester)
    {
        var waiter = new TaskCompletionSource<bool>(TaskCreationOptions.RunContinuationsAsynchronously);
        lock (_lock)
        {
            if (HasSlotFor(requester))
            {
                CountRunning(requester, 1);
                return true;
            }

            _waiting.TryAdd(requester, []);
            _waiting[requester].Add(waiter);
            if (++_totalWaiting > MaxWaiting)
            {
                var (busiest, waiters) = _waiting.MaxBy(each => (each.Value.Count, each.Key == requester));
                EndWait(busiest, waiters[^1], hasSlot: false);
            }
        }

        using var deadline = new CancellationTokenSource(maxWait);
        using var onDeadline = deadline.Token.Register(() => EndWait(requester, waiter, hasSlot: false));
        return await waiter.Task.ConfigureAwait(false);
    }

    private void ReleaseSlot(Requester finished)
    {
        lock (_lock)
        {
            CountRunning(finished, -1);
            if (_waiting.FirstOrDefault(each => HasSlotFor(each.Key)) is (var next, { } waiters))
            {
                // The requester goes to the back of the line.
                _waiting.Remove(next);
                _waiting.Add(next, waiters);
                CountRunning(next, 1);
                EndWait(next, waiters[0], hasSlot: true);
            }
        }
    }

    private void EndWait(Requester requester, TaskCompletionSource<bool> waiter, bool hasSlot)
    {
        lock (_lock)
        {
            if (!waiter.TrySetResult(hasSlot))
            {
                return;
            }

            _totalWaiting--;
            _waiting[requester].Remove(waiter);
            if (_waiting[requester].Count == 0)
            {
                _waiting.Remove(requester);
            }
        }
    }

    private bool HasSlotFor(Requester requester) =>
        _totalRunning < SharedSlots + (_running.GetValueOrDefault(requester) < GuaranteedSlots ? ReservedSlots : 0);

    private void CountRunning(Requester requester, int change)
    {
        _totalRunning += change;
        _running[requester] = _running.GetValueOrDefault(requester) + change;
        if (_running[requester] == 0)
        {
            _running.Remove(requester);
        }
    }
}
