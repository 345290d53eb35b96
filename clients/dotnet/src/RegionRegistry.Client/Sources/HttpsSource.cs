using System.Net;
using RegionRegistry.Input;
using RegionRegistry.Registries;

namespace RegionRegistry.Sources;

/// <summary>Asks an HTTPS registry for the document that holds one caller's entries.</summary>
internal sealed class HttpsSource(string url, HttpMessageHandler? handler, TimeSpan timeout) : IRegistrySource
{
    private const int MaxAnswerBytes = 256 * 1024;

    private static readonly SocketsHttpHandler HttpsHandler = CreateHandler(useProxy: true);

    /// <summary>Plain HTTP is allowed only because it stays on this machine, so it never goes to a proxy.</summary>
    private static readonly SocketsHttpHandler LoopbackHandler = CreateHandler(useProxy: false);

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

    private static SocketsHttpHandler CreateHandler(bool useProxy) => new()
    {
        AllowAutoRedirect = false,
        AutomaticDecompression = DecompressionMethods.All,
        UseCookies = false,
        UseProxy = useProxy,

        // Connections are replaced now and then, so that a change of the registry's address is noticed.
        PooledConnectionLifetime = TimeSpan.FromMinutes(2),
    };

    /// <summary>The body of a 200 answer, or null for a 404.</summary>
    private async Task<byte[]?> DownloadAsync(Uri address, CancellationToken deadline)
    {
        var shared = address.Scheme == Uri.UriSchemeHttps ? HttpsHandler : LoopbackHandler;
        using var client = new HttpClient(handler ?? shared, disposeHandler: false);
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
}
