namespace RegionRegistry.Tests.Support;

/// <summary>A clock that moves only when a test moves it.</summary>
internal sealed class TestClock(long now = 1798000000000) : TimeProvider
{
    public long Now { get; set; } = now;

    public override long TimestampFrequency => 1000;

    public override DateTimeOffset GetUtcNow() => DateTimeOffset.FromUnixTimeMilliseconds(Now);

    public override long GetTimestamp() => Now;
}
