using System.Security.Claims;
using System.Text.Encodings.Web;
using Microsoft.AspNetCore.Authentication;
using Microsoft.AspNetCore.Authorization;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Mvc.Authorization;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Options;
using RegionRegistry.Replay;

namespace RegionRegistry.AspNetCore;

/// <summary>Authenticates one request for one scheme, and refuses it.</summary>
internal sealed class RegionsAuthenticationHandler(
    IOptionsMonitor<AuthenticationSchemeOptions> options,
    ILoggerFactory logger,
    UrlEncoder encoder,
    IAuthenticationSchemeProvider schemes)
    : AuthenticationHandler<AuthenticationSchemeOptions>(options, logger, encoder), IAuthenticationHandler
{
    private string _refusalCode = RegionErrorCodes.TokenMissing;
    private bool _wasAsked;

    private SharedState Shared => (SharedState)(Context.Items[typeof(SharedState)] ??= new SharedState());

    /// <summary>
    /// Leaves the body of a request alone unless a caller is wanted. The base class would keep that empty result, and
    /// then an endpoint could not ask for the caller itself, so this comes before it.
    /// </summary>
    async Task<AuthenticateResult> IAuthenticationHandler.AuthenticateAsync()
    {
        var isFirstCall = !_wasAsked;
        _wasAsked = true;
        var wouldReadBody = !RequestToken.IsInHead(Request) && RequestToken.MayBeInBody(Request)
            && ResolveTarget(Options.ForwardAuthenticate) is null;
        return wouldReadBody && !await WantsCallerAsync(isFirstCall)
            ? AuthenticateResult.NoResult()
            : await AuthenticateAsync();
    }

    protected override async Task<AuthenticateResult> HandleAuthenticateAsync()
    {
        var isInHead = RequestToken.IsInHead(Request);
        try
        {
            var token = isInHead ? RequestToken.FromHead(Request) : await RequestToken.FromBodyAsync(Request);
            if (token is null)
            {
                return AuthenticateResult.NoResult();
            }

            var regions = Context.RequestServices.GetRequiredKeyedService<Regions>(Scheme.Name);
            var origin =
                new VerifyOptions { ClientAddress = Context.Connection.RemoteIpAddress, Claims = Shared.Claims };
            var caller = await regions.VerifyAsync(token, origin, Context.RequestAborted);
            var user = new ClaimsPrincipal(new CallerIdentity(caller, Scheme.Name));
            var properties = new AuthenticationProperties { ExpiresUtc = caller.AcceptedUntil };
            Shared.HasToken = true;
            return AuthenticateResult.Success(new AuthenticationTicket(user, properties, Scheme.Name));
        }
        catch (RegionException error)
        {
            _refusalCode = error.Code;
            var isToken = error.Code is not (RegionErrorCodes.TokenMalformed or RegionErrorCodes.TokenMissing);
            Shared.HasToken |= isToken;
            Shared.Outage ??= Refusal.IsOutage(error.Code) ? error.Code : null;

            // An ordinary body is not a failed attempt, and is not logged.
            return isInHead || isToken ? AuthenticateResult.Fail(error) : AuthenticateResult.NoResult();
        }
    }

    protected override async Task HandleChallengeAsync(AuthenticationProperties properties)
    {
        await HandleAuthenticateOnceAsync();
        await RefuseAsync(Shared.Outage ?? _refusalCode);
    }

    protected override Task HandleForbiddenAsync(AuthenticationProperties properties) =>
        RefuseAsync(RegionErrorCodes.NotAllowed);

    private async Task<bool> WantsCallerAsync(bool isFirstCall)
    {
        // Before routing, nothing says whether the request will be protected.
        if (Context.GetEndpoint()?.Metadata is not { } metadata)
        {
            return true;
        }

        if (metadata.GetMetadata<IAllowAnonymous>() is not null)
        {
            return false;
        }

        // The framework asks the default scheme once for every request. Any other call needs the caller.
        var byDefault = await schemes.GetDefaultAuthenticateSchemeAsync();
        var isDefault = byDefault?.Name == Scheme.Name || byDefault?.HandlerType == typeof(PolicySchemeHandler);
        return !isFirstCall || !isDefault || await UsesDefaultSchemeAsync(metadata);
    }

    /// <summary>
    /// A policy that names its schemes asks each of them itself. Any other relies on the default one.
    /// </summary>
    private async Task<bool> UsesDefaultSchemeAsync(EndpointMetadataCollection metadata)
    {
        var policy = Context.RequestServices.GetService<IAuthorizationPolicyProvider>() is { } policies
            ? await AuthorizationPolicy.CombineAsync(
                policies,
                metadata.GetOrderedMetadata<IAuthorizeData>(),
                metadata.GetOrderedMetadata<AuthorizationPolicy>())
            : null;
        return policy is null
            ? metadata.Any(item => item is IAuthorizationRequirementData or AuthorizeFilter)
            : policy.AuthenticationSchemes.Count == 0;
    }

    private async Task RefuseAsync(string code)
    {
        // A policy can name several schemes, and each of them is asked to refuse the same request.
        if (Response.HasStarted || Shared.IsRefused)
        {
            return;
        }

        Shared.IsRefused = true;
        var isAlone = (await schemes.GetAllSchemesAsync()).All(scheme => scheme.HandlerType == Scheme.HandlerType);
        await new Refusal(Response, code).SendAsync(isAlone, Shared.HasToken);
    }

    /// <summary>What all the Regions schemes know of one request.</summary>
    private sealed class SharedState
    {
        public RequestClaims Claims { get; } = new();

        /// <summary>Whether the request holds a well-formed service token, good or bad.</summary>
        public bool HasToken { get; set; }

        /// <summary>The code of a scheme that could not tell. It comes first, so that the caller tries again.</summary>
        public string? Outage { get; set; }

        public bool IsRefused { get; set; }
    }
}
