using System.Buffers;
using System.Security.Claims;
using System.Text;
using System.Text.Encodings.Web;
using Microsoft.AspNetCore.Authentication;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Options;

namespace RegionRegistry.AspNetCore;

/// <summary>Authenticates one request, and answers a refusal as the Node middleware does.</summary>
internal sealed class RegionsAuthenticationHandler(
    IOptionsMonitor<AuthenticationSchemeOptions> options, ILoggerFactory logger, UrlEncoder encoder)
    : AuthenticationHandler<AuthenticationSchemeOptions>(options, logger, encoder)
{
    private string _refusalCode = RegionErrorCodes.TokenMissing;

    protected override async Task<AuthenticateResult> HandleAuthenticateAsync()
    {
        var isFromBody = false;
        try
        {
            var token = RequestToken.FromQueryOrHeader(Request);
            isFromBody = token is null;
            token ??= await RequestToken.FromBodyAsync(Request);
            if (token is null)
            {
                return AuthenticateResult.NoResult();
            }

            var regions = Context.RequestServices.GetRequiredKeyedService<Regions>(Scheme.Name);
            var origin = new VerifyOptions { ClientAddress = Context.Connection.RemoteIpAddress };
            var caller = await regions.VerifyAsync(token, origin, Context.RequestAborted);
            var user = new ClaimsPrincipal(new CallerIdentity(caller, Scheme.Name));
            return AuthenticateResult.Success(new AuthenticationTicket(user, Scheme.Name));
        }
        catch (RegionException error)
        {
            _refusalCode = error.Code;

            // Open endpoints are authenticated too. Their ordinary bodies are not failed attempts, and are not logged.
            return isFromBody && error.Code is RegionErrorCodes.TokenMalformed or RegionErrorCodes.TokenMissing
                ? AuthenticateResult.NoResult()
                : AuthenticateResult.Fail(error);
        }
    }

    protected override async Task HandleChallengeAsync(AuthenticationProperties properties)
    {
        await HandleAuthenticateOnceAsync();
        Refuse(_refusalCode);
    }

    protected override Task HandleForbiddenAsync(AuthenticationProperties properties)
    {
        Refuse(RegionErrorCodes.NotAllowed);
        return Task.CompletedTask;
    }

    /// <summary>The answer holds the code alone, because the message may describe the receiver's network.</summary>
    private void Refuse(string code)
    {
        // A policy can name several schemes, and each of them is asked to refuse the same request.
        if (Response.HasStarted || !Context.Items.TryAdd(typeof(RegionsAuthenticationHandler), code))
        {
            return;
        }

        switch (code)
        {
            case RegionErrorCodes.NotAllowed:
                Response.StatusCode = StatusCodes.Status403Forbidden;
                break;
            case RegionErrorCodes.RegistryUnreachable or RegionErrorCodes.ReplayStoreUnavailable:
                Response.StatusCode = StatusCodes.Status503ServiceUnavailable;
                Response.Headers.RetryAfter = "1";
                break;
            default:
                // RFC 6750 §3.1: a request that had no token gets no error code.
                Response.StatusCode = StatusCodes.Status401Unauthorized;
                Response.Headers.Append(
                    "WWW-Authenticate",
                    code == RegionErrorCodes.TokenMissing ? "Bearer" : "Bearer error=\"invalid_token\"");
                break;
        }

        Response.ContentType = "application/json";
        Response.Headers.CacheControl = "no-store";

        // The server sends this when the request ends. A flush here would stop a later scheme from setting headers.
        Response.BodyWriter.Write(Encoding.UTF8.GetBytes($$"""{"ok":false,"code":"{{code}}"}"""));
    }
}
