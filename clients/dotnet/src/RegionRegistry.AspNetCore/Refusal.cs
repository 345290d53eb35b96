using System.Buffers;
using System.Text;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Features;
using Microsoft.Net.Http.Headers;

namespace RegionRegistry.AspNetCore;

/// <summary>
/// The answer to a refused request, which is that of the Node middleware. It holds the code alone, because the message
/// may describe the receiver's network.
/// </summary>
internal sealed class Refusal(HttpResponse response, string code)
{
    private const string ContentType = "application/json";

    private readonly byte[] _body = Encoding.UTF8.GetBytes($$"""{"ok":false,"code":"{{code}}"}""");

    private readonly int _status = code switch
    {
        RegionErrorCodes.NotAllowed => StatusCodes.Status403Forbidden,
        _ when IsOutage(code) => StatusCodes.Status503ServiceUnavailable,
        _ => StatusCodes.Status401Unauthorized,
    };

    public static bool IsOutage(string code) =>
        code is RegionErrorCodes.RegistryUnreachable or RegionErrorCodes.ReplayStoreUnavailable;

    /// <summary>
    /// Each scheme of a policy refuses in turn and overwrites the status, and throws if the response has started. So
    /// the answer is settled, and its body written, only when the server starts the response. But middleware that has
    /// wrapped the body should see the text, so it is written at once where that cannot get in a later scheme's way.
    /// </summary>
    /// <param name="isAlone">Whether the application has no scheme of another kind.</param>
    /// <param name="hasToken">
    /// Whether the request had a service token. If so, our answer stands. If not, a later scheme's does, such as a
    /// redirect to its login page.
    /// </param>
    public async Task SendAsync(bool isAlone, bool hasToken)
    {
        // The server implements both features in one object, and a write to a buffer does not start the response.
        var isWrapped = response.HttpContext.Features.Get<IHttpResponseBodyFeature>() is not IHttpResponseFeature;
        var writesNow = response.Body.CanSeek || (isWrapped && isAlone);
        SetHead();
        response.OnStarting(() =>
        {
            var isFromScheme = response.StatusCode
                is StatusCodes.Status302Found or StatusCodes.Status401Unauthorized or StatusCodes.Status403Forbidden;
            if (hasToken && isFromScheme && response.StatusCode != _status)
            {
                response.Headers.Remove(HeaderNames.WWWAuthenticate);
                SetHead();
            }

            if (!writesNow && response.StatusCode == _status
                && response is { ContentType: ContentType, ContentLength: null })
            {
                response.BodyWriter.Write(_body);
            }

            return Task.CompletedTask;
        });
        if (writesNow)
        {
            await response.Body.WriteAsync(_body);
        }
    }

    private void SetHead()
    {
        response.StatusCode = _status;
        response.ContentType = ContentType;
        response.Headers.CacheControl = "no-store";
        response.Headers.Remove(HeaderNames.Location);
        if (_status == StatusCodes.Status503ServiceUnavailable)
        {
            response.Headers.RetryAfter = "1";
        }
        else if (_status == StatusCodes.Status401Unauthorized)
        {
            // RFC 6750 §3.1: a request that had no token gets no error code.
            response.Headers.Append(
                HeaderNames.WWWAuthenticate,
                code == RegionErrorCodes.TokenMissing ? "Bearer" : "Bearer error=\"invalid_token\"");
        }
    }
}
