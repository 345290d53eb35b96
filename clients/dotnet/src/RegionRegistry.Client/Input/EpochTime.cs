using System.Globalization;

namespace RegionRegistry.Input;

/// <summary>
/// Times on the wire are epoch milliseconds. They are held as doubles, because they may have a fraction and may lie
/// beyond the range of <see cref="DateTimeOffset"/>.
/// </summary>
internal static class EpochTime
{
    /// <summary>The furthest that a time may be from 1970, which is the range of a JavaScript date.</summary>
    public const double Limit = 8.64e15;

    public static long NowMs(this TimeProvider clock) => clock.GetUtcNow().ToUnixTimeMilliseconds();

    public static string Format(double time) =>
        time >= 0 && time <= DateTimeOffset.MaxValue.ToUnixTimeMilliseconds()
            ? DateTimeOffset.FromUnixTimeMilliseconds((long)time).UtcDateTime
                .ToString("yyyy-MM-dd'T'HH:mm:ss'Z'", CultureInfo.InvariantCulture)
            : time.ToString(CultureInfo.InvariantCulture);
}
