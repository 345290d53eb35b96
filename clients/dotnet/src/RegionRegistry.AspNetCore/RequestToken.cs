using System.Text;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Features;

namespace RegionRegistry.AspNetCore;

/// <summary>Finds the token in a request.</summary>
internal static class RequestToken
{
    private const string BearerPrefix = "Bearer ";

    /// <summary>The query comes first, because a bearer token beside it is probably meant for someone else.</summary>
    public static string? FromQueryOrHeader(HttpRequest request)
    {
        var query = request.Query["signedObject"];
        if (query.Count > 1)
        {
            throw new RegionException(RegionErrorCodes.TokenMalformed, "signedObject is given more than once");
        }

        var header = request.Headers.Authorization.FirstOrDefault() ?? "";
        var isBearer = header.StartsWith(BearerPrefix, StringComparison.OrdinalIgnoreCase);
        return query.FirstOrDefault() ?? (isBearer ? header[BearerPrefix.Length..] : null);
    }

    /// <summary>
    /// The body as a token, bare or in JSON quotes. The endpoint can still read the body afterwards. A body of unknown
    /// length is read only if it is plain text, so that authentication never waits on a stream such as gRPC's.
    /// </summary>
    public static async Task<string?> FromBodyAsync(HttpRequest request)
    {
        if (request.ContentLength > Regions.MaxTokenLength)
        {
            throw TooLarge();
        }

        var isChunkedText = request.HttpContext.Features.Get<IHttpRequestBodyDetectionFeature>()?.CanHaveBody == true
            && request.ContentType?.StartsWith("text/plain", StringComparison.OrdinalIgnoreCase) != false;
        if (request.ContentLength is 0 || (request.ContentLength is null && !isChunkedText))
        {
            return null;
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

    private static RegionException TooLarge() => new(
        RegionErrorCodes.TokenMalformed,
        $"the body is larger than a token's limit of {Regions.MaxTokenLength / 1024} KiB");
}
