using System.Text;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Features;
using Microsoft.AspNetCore.SignalR;
using Microsoft.Extensions.Primitives;

namespace RegionRegistry.AspNetCore;

/// <summary>Finds the token in a request.</summary>
internal static class RequestToken
{
    private const string BearerPrefix = "Bearer ";

    public static bool IsInHead(HttpRequest request) => FindInHead(request).Count > 0;

    public static string? FromHead(HttpRequest request) => FindInHead(request) is { Count: <= 1 } found
        ? found.FirstOrDefault()
        : throw new RegionException(RegionErrorCodes.TokenMalformed, "the URL gives a token more than once");

    /// <summary>
    /// A body of unknown length counts only if it is plain text, so that authentication never waits on a stream such
    /// as gRPC's.
    /// </summary>
    public static bool MayBeInBody(HttpRequest request) => request.ContentLength is { } length
        ? length > 0
        : request.HttpContext.Features.Get<IHttpRequestBodyDetectionFeature>()?.CanHaveBody == true
            && request.ContentType?.StartsWith("text/plain", StringComparison.OrdinalIgnoreCase) != false;

    /// <summary>The body as a token, bare or in JSON quotes. The endpoint can still read the body afterwards.</summary>
    public static async Task<string?> FromBodyAsync(HttpRequest request)
    {
        if (!MayBeInBody(request))
        {
            return null;
        }

        if (request.ContentLength > Regions.MaxTokenLength)
        {
            throw TooLarge();
        }

        var buffer = new byte[(request.ContentLength ?? Regions.MaxTokenLength) + 1];
        request.EnableBuffering(bufferThreshold: Regions.MaxTokenLength + 1);
        var start = request.Body.Position;
        var length = await request.Body.ReadAtLeastAsync(
            buffer, buffer.Length, throwOnEndOfStream: false, request.HttpContext.RequestAborted);
        request.Body.Position = start;
        if (length > Regions.MaxTokenLength)
        {
            throw TooLarge();
        }

        var text = Encoding.UTF8.GetString(buffer, 0, length).TrimStart('\ufeff').Trim();
        return text is ['"', .. var quoted, '"'] ? quoted : text;
    }

    /// <summary>Our own places come first, because a bearer token beside them is probably for someone else.</summary>
    private static StringValues FindInHead(HttpRequest request)
    {
        // A browser cannot set a header on a WebSocket or an event stream, so SignalR's client uses the query.
        var isHub = request.HttpContext.GetEndpoint()?.Metadata.GetMetadata<HubMetadata>() is not null;
        StringValues[] places =
        [
            request.Query["signedObject"],
            Bearer(request.Headers["Region-Authorization"]),
            Bearer(request.Headers.Authorization),
            isHub ? request.Query["access_token"] : default,
        ];
        return Array.Find(places, place => place.Count > 0);
    }

    private static StringValues Bearer(StringValues header) =>
        header is [{ } first, ..] && first.StartsWith(BearerPrefix, StringComparison.OrdinalIgnoreCase)
            ? new StringValues(first[BearerPrefix.Length..])
            : default;

    private static RegionException TooLarge() => new(
        RegionErrorCodes.TokenMalformed,
        $"the body is larger than a token's limit of {Regions.MaxTokenLength / 1024} KiB");
}
