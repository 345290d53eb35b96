using System.Net;
using DnsClient;

namespace RegionRegistry.Sources;

/// <summary>
/// Asks DNS servers for TXT records, and fails only when all of them have failed.
/// <para>
/// Attempts overlap. The next one starts as soon as one fails, or after a short wait for its answer, and the first
/// usable answer wins. So a lost packet, a dead server and a slow server each leave time for an answer. An answer that
/// the name does not exist is usable, so that a server which lags behind cannot undo a revocation.
/// </para>
/// </summary>
internal sealed class TxtResolver(IPEndPoint[] configured, TimeSpan timeout)
{
    private const string TimedOut = "did not answer in time";

    /// <summary>The ways of asking. Every server is asked in one way before any is asked in the next.</summary>
    private static readonly Transport[] Transports =
    [
        // An ordinary entry fits in this size, which is not fragmented on any IPv6 path.
        new(EdnsBytes: 1232),

        // Some servers and firewalls refuse or drop EDNS.
        new(EdnsBytes: null),

        // A larger answer has to come this way where TCP is blocked.
        new(EdnsBytes: 4096),
        new(EdnsBytes: null, IsTcp: true),
    ];

    private readonly LookupClient _client = new(new LookupClientOptions { AutoResolveNameServers = false });
    private volatile IPEndPoint? _lastToAnswer;

    /// <summary>The text of each record, with its strings joined. A name that does not exist has none.</summary>
    /// <exception cref="IOException">No server gave an answer before the deadline.</exception>
    public async Task<string[]> QueryAsync(string name, CancellationToken deadline)
    {
        var servers = configured.Length > 0 ? configured : DnsServers.OfSystem();
        var bestFirst = servers.OrderByDescending(server => server.Equals(_lastToAnswer)).ToArray();
        var planned = Transports.SelectMany(way => bestFirst.Select(server => new Attempt(server, way))).ToList();
        var running = new List<Task<Outcome>>();
        var failures = new Dictionary<IPEndPoint, string>();
        var interval = timeout / Math.Max(5, 3 * servers.Length);
        using var finished = CancellationTokenSource.CreateLinkedTokenSource(deadline);
        try
        {
            while (planned.Count + running.Count > 0 && !deadline.IsCancellationRequested)
            {
                if (planned is [var next, ..])
                {
                    planned.RemoveAt(0);
                    running.Add(AskAsync(next, name, finished.Token));
                }

                var pause = Task.Delay(planned.Count > 0 ? interval : Timeout.InfiniteTimeSpan, finished.Token);
                await Task.WhenAny([.. running, pause]).ConfigureAwait(false);
                if (running.Find(task => task.IsCompleted) is not { } done)
                {
                    continue;
                }

                running.Remove(done);
                var ((server, transport), texts, failure, hasReplied) = await done.ConfigureAwait(false);
                if (texts is not null)
                {
                    _lastToAnswer = server;
                    return texts;
                }

                failures[server] = hasReplied ? failure : failures.GetValueOrDefault(server, failure);
                if (hasReplied && transport.EdnsBytes is null)
                {
                    // An error that comes without EDNS too will not be cured by another way of asking.
                    planned.RemoveAll(attempt => attempt.Server.Equals(server));
                }
            }
        }
        finally
        {
            await finished.CancelAsync().ConfigureAwait(false);
        }

        var causes = servers.Select(server => $"{server} {failures.GetValueOrDefault(server, TimedOut)}");
        throw new IOException($"for {name}, {string.Join("; ", causes)}");
    }

    /// <summary>Says why a reply does not tell what the name holds, or gives null if it does.</summary>
    private static string? FindFailure(IDnsQueryResponse reply) => reply.Header.ResponseCode switch
    {
        // RFC 2308 §2.2: NS records without an SOA make an empty reply a referral, and not an absence.
        DnsHeaderResponseCode.NoError when reply is { Answers.Count: 0, Header.HasAuthorityAnswer: false }
            && reply.Authorities.NsRecords().Any() && !reply.Authorities.SoaRecords().Any() =>
            "answered with a referral, so it does not recurse for this client",
        DnsHeaderResponseCode.NoError or DnsHeaderResponseCode.NotExistentDomain => null,
        DnsHeaderResponseCode.ServerFailure => "answered SERVFAIL",
        DnsHeaderResponseCode.Refused => "answered REFUSED",
        var code => $"answered with RCODE {(int)code}",
    };

    /// <summary>Asks one server. DnsClient repeats a truncated query over TCP.</summary>
    private async Task<Outcome> AskAsync(Attempt attempt, string name, CancellationToken cancellationToken)
    {
        var options = new DnsQueryOptions
        {
            UseCache = false,
            ContinueOnDnsError = false,
            ContinueOnEmptyResponse = false,
            Timeout = timeout,
            UseTcpOnly = attempt.Transport.IsTcp,

            // The minimum size turns EDNS off.
            ExtendedDnsBufferSize = attempt.Transport.EdnsBytes ?? DnsQueryOptions.MinimumBufferSize,

            // DnsClient keeps TCP connections open, and needs a second try when the server has closed one.
            Retries = 1,
        };
        try
        {
            // DnsClient throws on a reply whose name has "xn--" but is not Punycode. It leaves "XN--" alone.
            var question = new DnsQuestion(name.Replace("xn--", "XN--"), QueryType.TXT);
            var reply = await _client
                .QueryServerAsync([new NameServer(attempt.Server)], question, options, cancellationToken)
                .ConfigureAwait(false);
            return FindFailure(reply) is { } failure
                ? new Outcome(attempt, null, failure, HasReplied: true)
                : new Outcome(attempt, [.. reply.Answers.TxtRecords().Select(record => string.Concat(record.Text))]);
        }
        catch (Exception error)
        {
            // DnsClient has unrelated types of exception for sockets, timeouts and damaged replies.
            var cause = error.GetBaseException();
            var isTimeout = cancellationToken.IsCancellationRequested || cause is OperationCanceledException;
            return new Outcome(attempt, null, isTimeout ? TimedOut : $"failed: {cause.Message}");
        }
    }

    private sealed record Transport(int? EdnsBytes, bool IsTcp = false);

    private sealed record Attempt(IPEndPoint Server, Transport Transport);

    private sealed record Outcome(Attempt Attempt, string[]? Texts, string Failure = "", bool HasReplied = false);
}
