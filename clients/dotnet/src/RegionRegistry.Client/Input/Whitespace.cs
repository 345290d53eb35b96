namespace RegionRegistry.Input;

internal static class Whitespace
{
    /// <summary>What JavaScript trims. Unlike .NET, it includes the byte-order mark and leaves out U+0085.</summary>
    private static readonly char[] Characters =
    [
        .. "\t\n\v\f\r \u00a0\u1680\u2028\u2029\u202f\u205f\u3000\ufeff",
        .. "\u2000\u2001\u2002\u2003\u2004\u2005\u2006\u2007\u2008\u2009\u200a",
    ];

    public static string Trim(string text) => text.Trim(Characters);
}
