using System.Net;

namespace RegionRegistry.Input;

internal static class RegistryUrl
{
    public const string DnsPrefix = "dns://";
    public const string LocalPrefix = "local://";

    private const int MaxLength = 2048;

    /// <summary>The one spelling of a registry's URL, so that letter case or a final slash changes nothing.</summary>
    /// <exception cref="FormatException">The text is not a registry's URL.</exception>
    public static string Normalize(string given)
    {
        var text = Whitespace.Trim(given);
        if (text.Length > MaxLength)
        {
            throw new FormatException($"is longer than the limit of {MaxLength} characters");
        }

        if (HasPrefix(text, DnsPrefix))
        {
            return DnsPrefix + Names.ParseHost(text);
        }

        if (HasPrefix(text, LocalPrefix) && !text.AsSpan().ContainsAnyExceptInRange('!', '~'))
        {
            return LocalPrefix + text[LocalPrefix.Length..];
        }

        var isHttp = HasPrefix(text, "https://") || HasPrefix(text, "http://");
        return isHttp && Uri.TryCreate(text, UriKind.Absolute, out var url)
            ? NormalizeHttp(url)
            : throw new FormatException(
                $"{Messages.Quote(text)} is not a registry's URL; begin it with dns://, https:// or local://");
    }

    private static bool HasPrefix(string text, string prefix) =>
        text.StartsWith(prefix, StringComparison.OrdinalIgnoreCase);

    private static string NormalizeHttp(Uri url)
    {
        if (url.UserInfo.Length > 0 || url.Query.Length > 1 || url.Fragment.Length > 1)
        {
            throw new FormatException("holds a user name, a password, a query or a fragment; remove it");
        }

        var isLoopback = url.Host == "localhost"
            || (IPAddress.TryParse(url.Host, out var ip) && IPAddress.IsLoopback(ip));
        if (url.Scheme == Uri.UriSchemeHttp && !isLoopback)
        {
            throw new FormatException($"{Messages.Quote(url.OriginalString)} is not on loopback; use https://");
        }

        var host = url.HostNameType == UriHostNameType.IPv6 ? url.Host : url.IdnHost;
        var port = url.IsDefaultPort ? "" : $":{url.Port}";
        return $"{url.Scheme}://{host}{port}{url.AbsolutePath.TrimEnd('/')}";
    }
}
