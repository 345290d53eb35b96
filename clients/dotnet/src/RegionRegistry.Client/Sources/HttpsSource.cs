using System.Net;
using RegionRegistry.Input;
using RegionRegistry.Registries;

namespace RegionRegistry.Sources;

/// <summary>Asks an HTTPS registry for the document that holds one caller's entries.</summary>
internal sealed class HttpsSource(string url, HttpMessageHandler? handler, TimeSpan timeout) : IRegistrySource
{
    private const int MaxAnswerBytes = 256 * 1024;

    /// <summary>Connections are replaced now and then, so that a change of the registry's address is noticed.</summary>
    private static readonly Handlers Pooled = new(connectionLifetime: TimeSpan.FromMinutes(2));

    private static readonly Handlers Unpooled = new(connectionLifetime: TimeSpan.Zero);

    public async ValueTask<LookupResult> LookUpAsync(CallerId caller)
    {
        using var deadline = new CancellationTokenSource(timeout);
        try
        {
            var address = new Uri($"{url}/region/{caller.Region}/capability/{caller.Capability}");
            var body = await DownloadAsync(address, deadline.Token).WaitAsync(deadline.Token).ConfigureAwait(false);
            return body is not null
                ? RegistryDocument.Parse(TextFile.Decode(body), "its answer").Find(caller)
                : LookupResult.Empty;
        }
        catch (Exception error)
        {
            // The handler may be the user's own, so any type of exception can mean an outage.
            var cause = deadline.IsCancellationRequested
                ? "it did not answer in time"
                : error.GetBaseException().Message;
            throw IRegistrySource.Unreachable(url, cause, error);
        }
    }

    private async Task<byte[]?> DownloadAsync(Uri address, CancellationToken deadline)
    {
        try
        {
            return await GetAsync(address, Pooled, deadline).ConfigureAwait(false);
        }
        catch (HttpRequestException error) when (error.InnerException is IOException)
        {
            // RFC 9112 §9.3.1: the server may have dropped an idle connection. If so, it has dropped the others too.
            return await GetAsync(address, Unpooled, deadline).ConfigureAwait(false);
        }
    }

    /// <summary>The body of a 200 answer, or null for a 404.</summary>
    private async Task<byte[]?> GetAsync(Uri address, Handlers shared, CancellationToken deadline)
    {
        using var client = new HttpClient(handler ?? shared.For(address), disposeHandler: false);
        using var request = new HttpRequestMessage(HttpMethod.Get, address);
        request.Headers.Accept.Add(new("application/json"));
        using var response = await client.SendAsync(request, HttpCompletionOption.ResponseHeadersRead, deadline)
            .ConfigureAwait(false);
        if (request.RequestUri != address || (int)response.StatusCode is >= 300 and < 400)
        {
            throw new HttpRequestException("it answered with a redirect, and redirects are not followed");
        }

        if (response.StatusCode == HttpStatusCode.NotFound)
        {
            return null;
        }

        if (response.StatusCode != HttpStatusCode.OK)
        {
            throw new HttpRequestException($"it answered {(int)response.StatusCode}");
        }

        await response.Content.LoadIntoBufferAsync(MaxAnswerBytes, deadline).ConfigureAwait(false);
        return await response.Content.ReadAsByteArrayAsync(deadline).ConfigureAwait(false);
    }

    private sealed class Handlers(TimeSpan connectionLifetime)
    {
        private readonly SocketsHttpHandler _https = Create(connectionLifetime, useProxy: true);

        /// <summary>Plain HTTP is allowed only because it stays on this machine, so it never goes to a proxy.</summary>
        private readonly SocketsHttpHandler _loopback = Create(connectionLifetime, useProxy: false);

        public SocketsHttpHandler For(Uri address) => address.Scheme == Uri.UriSchemeHttps ? _https : _loopback;

        private static SocketsHttpHandler Create(TimeSpan connectionLifetime, bool useProxy) => new()
        {
            AllowAutoRedirect = false,
            AutomaticDecompression = DecompressionMethods.All,
            UseCookies = false,
            UseProxy = useProxy,
            PooledConnectionLifetime = connectionLifetime,
        };
    }
}
