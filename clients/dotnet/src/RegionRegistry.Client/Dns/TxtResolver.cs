using System.Net;
using System.Net.Sockets;

namespace RegionRegistry.Dns;

/// <summary>
/// Asks DNS servers for TXT records, and fails only when all of them have failed.
/// <para>
/// Attempts overlap. The next one starts as soon as one fails, or after a short wait for its answer, and the first
/// usable answer wins. So a lost packet, a dead server and a slow server each leave time for an answer. An answer that
/// the name does not exist is usable, so that a server which lags behind cannot undo a revocation.
/// </para>
/// </summary>
internal sealed class TxtResolver(IPEndPoint[] configured, TimeSpan timeout, bool requiresDnssec)
{
    private const string TimedOut = "did not answer in time";
    private const string NotValidated = "did not mark its answer as validated with DNSSEC";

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
        string[]? unvalidated = null;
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
                var ((server, transport), reply, failure) = await done.ConfigureAwait(false);
                if (reply is null)
                {
                    failures.TryAdd(server, failure);
                    continue;
                }

                if (reply.Failure is null)
                {
                    if (reply.IsValidated || !requiresDnssec)
                    {
                        _lastToAnswer = server;
                        return reply.Texts;
                    }

                    unvalidated ??= reply.Texts;
                }

                failures[server] = reply.Failure ?? NotValidated;
                if (reply.Failure is null || transport.EdnsBytes is null)
                {
                    // Another way of asking cures neither this, nor an error that comes without EDNS too.
                    planned.RemoveAll(attempt => attempt.Server.Equals(server));
                }
            }
        }
        finally
        {
            await finished.CancelAsync().ConfigureAwait(false);
        }

        var causes = servers.Select(server => $"{server} {failures.GetValueOrDefault(server, TimedOut)}");
        var message = $"for {name}, {string.Join("; ", causes)}";
        throw unvalidated is null ? new IOException(message) : new NotValidatedException(message, unvalidated);
    }

    /// <summary>Asks one server, and again over TCP if its answer is truncated.</summary>
    private static async Task<Outcome> AskAsync(Attempt attempt, string name, CancellationToken cancellationToken)
    {
        var query = new TxtQuery(name, attempt.Transport.EdnsBytes);
        try
        {
            var reply = attempt.Transport.IsTcp
                ? null
                : await DnsExchange.OverUdpAsync(attempt.Server, query, cancellationToken).ConfigureAwait(false);
            return new Outcome(attempt, reply is { IsTruncated: false }
                ? reply
                : await DnsExchange.OverTcpAsync(attempt.Server, query, cancellationToken).ConfigureAwait(false));
        }
        catch (Exception error)
            when (error is SocketException or IOException or InvalidDataException or OperationCanceledException)
        {
            return new Outcome(
                attempt, null, cancellationToken.IsCancellationRequested ? TimedOut : $"failed: {error.Message}");
        }
    }

    private sealed record Transport(int? EdnsBytes, bool IsTcp = false);

    private sealed record Attempt(IPEndPoint Server, Transport Transport);

    private sealed record Outcome(Attempt Attempt, DnsReply? Reply, string Failure = "");
}
