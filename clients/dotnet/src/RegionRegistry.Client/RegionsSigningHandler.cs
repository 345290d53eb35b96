using System.Net.Http.Headers;
using System.Text.Json;

namespace RegionRegistry;

/// <summary>
/// Puts a new token in the <c>Authorization</c> header of each request. Place it inside any handler that retries, so
/// that a receiver with replay protection accepts the second attempt. .NET follows redirects beneath this handler, and
/// drops the token when it does, so call the final URL.
/// </summary>
/// <param name="regions">A client that has <see cref="RegionsOptions.WhoAmI"/>.</param>
/// <param name="audience">Whom the tokens are for.</param>
public sealed class RegionsSigningHandler(Regions regions, string? audience = null) : DelegatingHandler
{
    private static readonly object EmptyObject = JsonElement.Parse("{}");

    private readonly Regions _regions = regions ?? throw new ArgumentNullException(nameof(regions));

    /// <summary>The request option that holds the data to sign. Without it, the data is an empty object.</summary>
    /// <example><code>request.Options.Set(RegionsSigningHandler.Data, new { videoid = "abc" });</code></example>
    public static HttpRequestOptionsKey<object?> Data { get; } = new("RegionRegistry.Data");

    /// <inheritdoc/>
    protected override HttpResponseMessage Send(HttpRequestMessage request, CancellationToken cancellationToken)
    {
        var token = _regions.Sign(DataOf(request), audience);
        return base.Send(WithToken(request, token), cancellationToken);
    }

    /// <inheritdoc/>
    protected override async Task<HttpResponseMessage> SendAsync(
        HttpRequestMessage request, CancellationToken cancellationToken)
    {
        var token = await _regions.SignAsync(DataOf(request), audience, null, cancellationToken).ConfigureAwait(false);
        return await base.SendAsync(WithToken(request, token), cancellationToken).ConfigureAwait(false);
    }

    private static object? DataOf(HttpRequestMessage request)
    {
        ArgumentNullException.ThrowIfNull(request);
        return request.Options.TryGetValue(Data, out var given) ? given : EmptyObject;
    }

    private static HttpRequestMessage WithToken(HttpRequestMessage request, string token)
    {
        request.Headers.Authorization = new AuthenticationHeaderValue("Bearer", token);
        return request;
    }
}
