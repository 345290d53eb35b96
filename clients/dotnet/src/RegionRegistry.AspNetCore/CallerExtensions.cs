using System.Security.Claims;
using Microsoft.AspNetCore.Authorization;

namespace RegionRegistry.AspNetCore;

/// <summary>Uses the verified caller in endpoints and authorization policies.</summary>
public static class CallerExtensions
{
    /// <summary>Gives who signed the request's token, and what they signed.</summary>
    /// <param name="user">The user of a request to an endpoint that requires authorization.</param>
    /// <exception cref="InvalidOperationException">The request was not authenticated by a Regions scheme.</exception>
    public static RegionResponse GetCaller(this ClaimsPrincipal user)
    {
        ArgumentNullException.ThrowIfNull(user);
        return CallersOf(user).FirstOrDefault() ?? throw new InvalidOperationException(
            "The request has no verified caller. Protect the endpoint with [Authorize] or RequireAuthorization.");
    }

    /// <summary>Requires a caller who matches one of the patterns of an <see cref="AllowList"/>.</summary>
    /// <param name="policy">The policy to add the requirement to.</param>
    /// <param name="patterns">Patterns such as <c>prod/api</c> or <c>staff/*</c>.</param>
    public static AuthorizationPolicyBuilder RequireCaller(
        this AuthorizationPolicyBuilder policy, params IEnumerable<string> patterns) =>
        policy.RequireCaller(new AllowList(patterns));

    /// <summary>Requires a caller who is on an allow list.</summary>
    /// <param name="policy">The policy to add the requirement to.</param>
    /// <param name="allow">Who may call.</param>
    public static AuthorizationPolicyBuilder RequireCaller(this AuthorizationPolicyBuilder policy, AllowList allow)
    {
        ArgumentNullException.ThrowIfNull(policy);
        ArgumentNullException.ThrowIfNull(allow);
        return policy.RequireAssertion(context => CallersOf(context.User).Any(allow.Allows));
    }

    private static IEnumerable<RegionResponse> CallersOf(ClaimsPrincipal user) =>
        user.Identities.OfType<CallerIdentity>().Select(identity => identity.Caller);
}
