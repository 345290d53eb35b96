using System.Globalization;
using System.Net;
using System.Text.RegularExpressions;
using DnsClient;
using RegionRegistry.Input;

namespace RegionRegistry.Sources;

/// <summary>
/// Asks DNS servers for TXT records, and fails only when all of them have failed.
/// <para>
/// A server that answers with an error is not asked again, and the next one is asked at once. When a server is silent
/// for a fifth of the timeout, the next one is asked as well (or the same one, if it is the last), and the earlier
/// query stays open. So a lost packet, a dead server and a slow server each leave time for an answer.
/// </para>
/// </summary>
internal sealed partial class TxtResolver(IPEndPoint[] configured, TimeSpan timeout)
{
    private const int DefaultPort = 53;
    private const int AttemptsPerTimeout = 5;

    /// <summary>The largest UDP answer that crosses nearly every network without being fragmented.</summary>
    private const int EdnsBufferSize = 1232;

    private const long SystemServersLifetimeMs = 60_000;

    private readonly LookupClient _client = new(new LookupClientOptions { AutoResolveNameServers = false, UseCache = false });
    private volatile IPEndPoint? _lastToAnswer;
    private volatile SystemServers? _system;

    /// <summary>Reads <c>192.0.2.1</c>, <c>192.0.2.1:53</c>, <c>[2001:db8::1]:53</c> or <c>localhost:53</c>.</summary>
    public static IPEndPoint ParseAddress(string text)
    {
        // The pattern comes first because IPAddress also reads "1053" and "127.1" as addresses.
        var groups = Address().Match(text.Trim().ToLowerInvariant().Replace("localhost", "127.0.0.1")).Groups;
        var port = groups["port"].Success ? int.Parse(groups["port"].Value, CultureInfo.InvariantCulture) : DefaultPort;
        return IPAddress.TryParse(groups["ip"].Value, out var ip) && port is > 0 and <= IPEndPoint.MaxPort
            ? new IPEndPoint(ip.IsIPv4MappedToIPv6 ? ip.MapToIPv4() : ip, port)
            : throw new FormatException(
                $"{Messages.Quote(text)} is not an IP address and port, such as 127.0.0.1:1053 or [::1]:1053");
    }

    /// <summary>The text of each record, with its strings joined. A name that does not exist has none.</summary>
    /// <exception cref="IOException">No server gave an answer before the deadline.</exception>
    public async Task<string[]> QueryAsync(string name, CancellationToken deadline)
    {
        var servers = configured.Length > 0 ? configured : GetSystemServers();
        var failures = new Dictionary<IPEndPoint, string>();
        var rotation = new List<IPEndPoint>(servers.Distinct().OrderByDescending(server => server.Equals(_lastToAnswer)));
        var attempts = new List<Task<Attempt>>();
        var interval = timeout / Math.Max(AttemptsPerTimeout, servers.Length + 1);
        using var finished = CancellationTokenSource.CreateLinkedTokenSource(deadline);
        try
        {
            while (rotation is [var server, ..] && !deadline.IsCancellationRequested)
            {
                rotation.RemoveAt(0);
                rotation.Add(server);
                attempts.Add(AskAsync(server, name, finished.Token));
                var pause = Task.Delay(interval + Settings.OneMillisecond, finished.Token);
                if (await Task.WhenAny([.. attempts, pause]).ConfigureAwait(false) is not Task<Attempt> done)
                {
                    continue;
                }

                attempts.Remove(done);
                var attempt = await done.ConfigureAwait(false);
                if (attempt.Texts is { } texts)
                {
                    _lastToAnswer = attempt.Server;
                    return texts;
                }

                failures[attempt.Server] = attempt.Failure;
                rotation.Remove(attempt.Server);
            }
        }
        finally
        {
            await finished.CancelAsync().ConfigureAwait(false);
        }

        var causes = servers.Select(server => $"{server} {failures.GetValueOrDefault(server, Attempt.TimedOut)}");
        throw new IOException($"for {name}, {string.Join("; ", causes)}");
    }

    /// <summary>Asks one server. DnsClient repeats a truncated query over TCP.</summary>
    private async Task<Attempt> AskAsync(IPEndPoint server, string name, CancellationToken cancellationToken)
    {
        try
        {
            var response = await SendAsync(EdnsBufferSize).ConfigureAwait(false);
            if (response.Header.ResponseCode is DnsHeaderResponseCode.FormatError or DnsHeaderResponseCode.NotImplemented)
            {
                // RFC 6891 §7: this is how a server from before EDNS answers. The minimum size turns EDNS off.
                response = await SendAsync(DnsQueryOptions.MinimumBufferSize).ConfigureAwait(false);
            }

            return response.Header.ResponseCode switch
            {
                DnsHeaderResponseCode.NoError =>
                    new Attempt(server, [.. response.Answers.TxtRecords().Select(record => string.Concat(record.Text))]),
                DnsHeaderResponseCode.NotExistentDomain => new Attempt(server, []),
                DnsHeaderResponseCode.ServerFailure => new Attempt(server, null, "answered SERVFAIL"),
                DnsHeaderResponseCode.Refused => new Attempt(server, null, "answered REFUSED"),
                var code => new Attempt(server, null, $"answered with RCODE {(int)code}"),
            };
        }
        catch (Exception error)
        {
            // DnsClient has unrelated exceptions for sockets, timeouts and damaged answers. Each is one server's failure.
            return cancellationToken.IsCancellationRequested
                ? new Attempt(server, null)
                : new Attempt(server, null, $"failed: {error.GetBaseException().Message}");
        }

        Task<IDnsQueryResponse> SendAsync(int bufferSize) => _client.QueryServerAsync(
            [new NameServer(server)],
            new DnsQuestion(name, QueryType.TXT),
            new DnsQueryOptions
            {
                UseCache = false,
                ContinueOnDnsError = false,
                ContinueOnEmptyResponse = false,
                ExtendedDnsBufferSize = bufferSize,
                Timeout = timeout,

                // DnsClient keeps TCP connections open, and needs a second try when the server has closed one.
                Retries = 1,
            },
            cancellationToken);
    }

    private IPEndPoint[] GetSystemServers()
    {
        if (_system is { } known && Environment.TickCount64 - known.ReadAt < SystemServersLifetimeMs)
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

        _system = new SystemServers(addresses, Environment.TickCount64);
        return addresses;
    }

    [GeneratedRegex(
        @"^(?:(?:(?<ip>(?:(?:0|[1-9][0-9]{0,2})\.){3}(?:0|[1-9][0-9]{0,2}))|\[(?<ip>[^\]]*:[^\]]*)\])(?::(?<port>[0-9]{1,5}))?"
        + @"|(?<ip>[0-9a-f]*:[0-9a-f]*:[^\]]*))\z")]
    private static partial Regex Address();

    private sealed record Attempt(IPEndPoint Server, string[]? Texts, string Failure = Attempt.TimedOut)
    {
        public const string TimedOut = "did not answer in time";
    }

    private sealed record SystemServers(IPEndPoint[] Addresses, long ReadAt);
}
