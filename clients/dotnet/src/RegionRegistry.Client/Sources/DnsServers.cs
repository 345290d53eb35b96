using System.Globalization;
using System.Net;
using System.Text.RegularExpressions;
using DnsClient;
using RegionRegistry.Input;

namespace RegionRegistry.Sources;

/// <summary>The addresses of DNS servers, from the options or from the system.</summary>
internal static partial class DnsServers
{
    private const int DefaultPort = 53;
    private const long SystemListLifetimeMs = 60_000;
    private const string Octet = "(?:0|[1-9][0-9]{0,2})";
    private const string Ipv6 = @"[0-9a-f]*:[0-9a-f]*:[^\]]*";

    private static volatile SystemList? _system;

    /// <summary>Reads <c>192.0.2.1</c>, <c>192.0.2.1:53</c>, <c>[2001:db8::1]:53</c> or <c>localhost:53</c>.</summary>
    public static IPEndPoint Parse(string text)
    {
        // The pattern comes first because IPAddress also reads "1053" and "127.1" as addresses.
        var groups = Address().Match(text.Trim().ToLowerInvariant().Replace("localhost", "127.0.0.1")).Groups;
        var port = groups["port"].Success ? int.Parse(groups["port"].Value, CultureInfo.InvariantCulture) : DefaultPort;
        return IPAddress.TryParse(groups["ip"].Value, out var ip) && port is > 0 and <= IPEndPoint.MaxPort
            ? new IPEndPoint(ip.IsIPv4MappedToIPv6 ? ip.MapToIPv4() : ip, port)
            : throw new FormatException(
                $"{Messages.Quote(text)} is not an IP address and port, such as 127.0.0.1:1053 or [::1]:1053");
    }

    /// <summary>The system's servers, read again every minute. No public resolver is ever used in their place.</summary>
    /// <exception cref="IOException">The system has none.</exception>
    public static IPEndPoint[] OfSystem()
    {
        if (_system is { } known && Environment.TickCount64 - known.ReadAt < SystemListLifetimeMs)
        {
            return known.Addresses;
        }

        IPEndPoint[] addresses;
        try
        {
            addresses = [.. NameServer.ResolveNameServers(skipIPv6SiteLocal: true, fallbackToGooglePublicDns: false)
                .Select(server => new IPEndPoint(IPAddress.Parse(server.Address), server.Port))];
        }
        catch (Exception error)
        {
            throw new IOException($"the system's DNS servers cannot be listed: {error.Message}", error);
        }

        if (addresses.Length == 0)
        {
            throw new IOException("the system has no DNS servers; set Resolvers");
        }

        _system = new SystemList(addresses, Environment.TickCount64);
        return addresses;
    }

    [GeneratedRegex(
        $@"^(?:(?<ip>{Ipv6})|(?:\[(?<ip>{Ipv6})\]|(?<ip>{Octet}\.{Octet}\.{Octet}\.{Octet}))"
        + @"(?::(?<port>[0-9]{1,5}))?)\z")]
    private static partial Regex Address();

    private sealed record SystemList(IPEndPoint[] Addresses, long ReadAt);
}
