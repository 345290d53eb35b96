using System.Diagnostics.CodeAnalysis;

namespace RegionRegistry.Registries;

/// <summary>Runs a bounded number of lookups at once. A bounded number more may wait, for a bounded time.</summary>
[SuppressMessage("Design", "CA1001", Justification = "A SemaphoreSlim whose wait handle is unused holds no resource.")]
internal sealed class LookupQueue(TimeSpan maxWait)
{
    public const int MaxRunning = 64;
    public const int MaxWaiting = 2048;

    private readonly SemaphoreSlim _slots = new(MaxRunning);
    private int _admitted;

    public static RegionException TooManyLookups() =>
        new(RegionErrorCodes.RegistryUnreachable, "the registry was not asked, as there are too many lookups");

    public async Task<T> RunAsync<T>(Func<Task<T>> lookUp)
    {
        try
        {
            if (Interlocked.Increment(ref _admitted) > MaxRunning + MaxWaiting
                || !await _slots.WaitAsync(maxWait).ConfigureAwait(false))
            {
                throw TooManyLookups();
            }

            try
            {
                return await lookUp().ConfigureAwait(false);
            }
            finally
            {
                _slots.Release();
            }
        }
        finally
        {
            Interlocked.Decrement(ref _admitted);
        }
    }
}
