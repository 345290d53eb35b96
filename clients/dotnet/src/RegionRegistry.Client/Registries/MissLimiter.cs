namespace RegionRegistry.Registries;

/// <summary>
/// Limits the rate of misses, which are lookups of unknown names that find no valid entry. Its owner does the locking.
/// <para>
/// Everyone draws on one shared allowance. When a flood has emptied it, a requester with few misses of its own draws
/// on a reserve. The reserve has a limit too, so that a flood from many addresses is not passed on to the registry.
/// </para>
/// </summary>
internal sealed class MissLimiter(TimeProvider clock)
{
    private const int MaxRequesters = 10_000;

    private readonly TokenBucket _shared = new(burst: 500, perSecond: 100, clock);
    private readonly TokenBucket _reserve = new(burst: 500, perSecond: 100, clock);
    private readonly LruCache<Requester, TokenBucket> _byRequester = new(MaxRequesters);

    public bool Allows(Requester requester) =>
        _shared.HasToken() || (_byRequester.Get(requester)?.HasToken() != false && _reserve.HasToken());

    public void RecordMiss(Requester requester)
    {
        var own = _byRequester.Get(requester) ?? new TokenBucket(burst: 10, perSecond: 1, clock);
        _byRequester.Set(requester, own);
        var isWithinOwnLimit = own.HasToken();
        if (isWithinOwnLimit)
        {
            own.Take();
        }

        (isWithinOwnLimit && !_shared.HasToken() ? _reserve : _shared).Take();
    }

    private sealed class TokenBucket(double burst, double perSecond, TimeProvider clock)
    {
        private double _spent;
        private long _refilledAt = clock.GetTimestamp();

        public bool HasToken()
        {
            var now = clock.GetTimestamp();
            var seconds = Math.Max(0, clock.GetElapsedTime(_refilledAt, now).TotalSeconds);
            (_spent, _refilledAt) = (Math.Max(0, _spent - (seconds * perSecond)), now);
            return burst - _spent >= 1;
        }

        /// <summary>The bucket may go into debt, because lookups are charged when they end.</summary>
        public void Take() => _spent++;
    }
}
