using System.Globalization;
using System.Net;
using System.Net.NetworkInformation;
using System.Text.RegularExpressions;
using RegionRegistry.Input;

namespace RegionRegistry.Dns;

/// <summary>The addresses of DNS servers, from the options or from the system.</summary>
internal static partial class DnsServers
{
    private const int DefaultPort = 53;
    private const long SystemListLifetimeMs = 60_000;
    private const string ResolvConf = "/etc/resolv.conf";
    private const string Octet = "(?:0|[1-9][0-9]{0,2})";
    private const string Ipv6 = @"[0-9A-Fa-f]*:[0-9A-Fa-f]*:[^\]]*";

    private static volatile SystemList? _system;

    /// <summary>Reads <c>192.0.2.1</c>, <c>192.0.2.1:53</c>, <c>[2001:db8::1]:53</c> or <c>localhost:53</c>.</summary>
    public static IPEndPoint Parse(string text) =>
        TryParse(text.Trim().Replace("localhost", "127.0.0.1", StringComparison.OrdinalIgnoreCase))
        ?? throw new FormatException(
            $"{Messages.Quote(text)} is not an IP address and port, such as 127.0.0.1:1053 or [::1]:1053");

    /// <summary>
    /// The system's servers, read again every minute. No public resolver is ever used in their place.
    /// </summary>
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
            addresses = File.Exists(ResolvConf) ? FromResolvConf(File.ReadAllText(ResolvConf)) : OfInterfaces();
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

    /// <summary>
    /// The servers that a resolv.conf lists. As in other resolvers, a line with no address is passed over.
    /// </summary>
    public static IPEndPoint[] FromResolvConf(string text)
    {
        IPEndPoint[] listed =
            [.. NameserverLine().Matches(text).Select(line => TryParse(line.Groups[1].Value)).OfType<IPEndPoint>()];

        // resolv.conf(5): without such a line, the server on this host is used.
        return listed.Length > 0 ? [.. listed.Distinct()] : [new IPEndPoint(IPAddress.Loopback, DefaultPort)];
    }

    private static IPEndPoint? TryParse(string text)
    {
        // The pattern comes first because IPAddress also reads "1053" and "127.1" as addresses.
        var groups = Address().Match(text).Groups;
        var port = groups["port"].Success ? int.Parse(groups["port"].Value, CultureInfo.InvariantCulture) : DefaultPort;
        return IPAddress.TryParse(groups["ip"].Value, out var ip) && port is > 0 and <= IPEndPoint.MaxPort
            ? new IPEndPoint(ip.IsIPv4MappedToIPv6 ? ip.MapToIPv4() : ip, port)
            : null;
    }

    /// <summary>
    /// Windows has no resolv.conf. It lists site-local addresses for an interface that has no server.
    /// </summary>
    private static IPEndPoint[] OfInterfaces() =>
    [
        .. NetworkInterface.GetAllNetworkInterfaces()
            .Where(each => each.OperationalStatus is OperationalStatus.Up or OperationalStatus.Unknown)
            .SelectMany(each => each.GetIPProperties().DnsAddresses)
            .Where(ip => !ip.IsIPv6SiteLocal)
            .Distinct()
            .Select(ip => new IPEndPoint(ip, DefaultPort)),
    ];

    [GeneratedRegex(@"^[ \t]*nameserver[ \t]+([^\s#;]+)", RegexOptions.Multiline)]
    private static partial Regex NameserverLine();

    [GeneratedRegex(
        $@"^(?:(?<ip>{Ipv6})|(?:\[(?<ip>{Ipv6})\]|(?<ip>{Octet}\.{Octet}\.{Octet}\.{Octet}))"
        + @"(?::(?<port>[0-9]{1,5}))?)\z")]
    private static partial Regex Address();

    private sealed record SystemList(IPEndPoint[] Addresses, long ReadAt);
}
