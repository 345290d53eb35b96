using System.Net.Http.Headers;

namespace RegionRegistry;

/// <summary>
/// Puts a new token in the <c>Authorization</c> header of each request. Place it inside any handler that retries, so
/// that a receiver with replay protection accepts the second attempt.
/// </summary>
/// <param name="regions">A client that has <see cref="RegionsOptions.WhoAmI"/>.</param>
/// <param name="audience">Whom the tokens are for.</param>
public sealed class RegionsSigningHandler(Regions regions, string? audience = null) : DelegatingHandler
{
    private static readonly object EmptyObject = new();

    private readonly Regions _regions = regions ?? throw new ArgumentNullException(nameof(regions));

    /// <summary>The request option that holds the data to sign. Without it, the data is an empty object.</summary>
    /// <example><code>request.Options.Set(RegionsSigningHandler.Data, new { videoid = "abc" });</code></example>
    public static HttpRequestOptionsKey<object?> Data { get; } = new("RegionRegistry.Data");

    /// <inheritdoc/>
    protected override HttpResponseMessage Send(HttpRequestMessage request, CancellationToken cancellationToken) =>
        base.Send(WithToken(request), cancellationToken);

    /// <inheritdoc/>
    protected override Task<HttpResponseMessage> SendAsync(
        HttpRequestMessage request, CancellationToken cancellationToken) =>
        base.SendAsync(WithToken(request), cancellationToken);

    private HttpRequestMessage WithToken(HttpRequestMessage request)
    {
        ArgumentNullException.ThrowIfNull(request);
        var data = request.Options.TryGetValue(Data, out var given) ? given : EmptyObject;
        request.Headers.Authorization = new AuthenticationHeaderValue("Bearer", _regions.Sign(data, audience));
        return request;
    }
}
