namespace RegionRegistry.Registries;

/// <summary>A token bucket for lookups of unknown names that find nothing. Its owner does the locking.</summary>
internal sealed class MissBudget(TimeProvider clock)
{
    private const double Burst = 500;
    private const double PerSecond = 100;

    private double _remaining = Burst;
    private long _refilledAt = clock.GetTimestamp();

    public bool IsSpent()
    {
        var now = clock.GetTimestamp();
        var seconds = Math.Max(0, clock.GetElapsedTime(_refilledAt, now).TotalSeconds);
        (_remaining, _refilledAt) = (Math.Min(Burst, _remaining + (seconds * PerSecond)), now);
        return _remaining < 1;
    }

    public void RecordMiss() => _remaining--;
}
