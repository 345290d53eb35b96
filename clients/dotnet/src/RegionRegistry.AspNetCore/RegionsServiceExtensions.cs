using Microsoft.AspNetCore.Authentication;
using Microsoft.Extensions.Configuration;
using RegionRegistry;
using RegionRegistry.AspNetCore;

namespace Microsoft.Extensions.DependencyInjection;

/// <summary>
/// Adds Regions authentication and signing to an application. Options are read once, when the host starts. A
/// registered <see cref="IReplayStore"/> or <see cref="TimeProvider"/> is used unless the options set their own.
/// </summary>
public static class RegionsServiceExtensions
{
    /// <summary>Adds the authentication scheme "Regions", and a <see cref="Regions"/> singleton.</summary>
    /// <param name="builder">The result of <c>AddAuthentication</c>.</param>
    /// <param name="configuration">A section with the shape of <see cref="RegionsOptions"/>.</param>
    public static AuthenticationBuilder AddRegions(this AuthenticationBuilder builder, IConfiguration configuration) =>
        builder.AddRegions(RegionsDefaults.AuthenticationScheme, configuration);

    /// <summary>Adds the authentication scheme "Regions", and a <see cref="Regions"/> singleton.</summary>
    /// <param name="builder">The result of <c>AddAuthentication</c>.</param>
    /// <param name="configure">Sets the options.</param>
    public static AuthenticationBuilder AddRegions(
        this AuthenticationBuilder builder, Action<RegionsOptions> configure) =>
        builder.AddRegions(RegionsDefaults.AuthenticationScheme, configure);

    /// <summary>Adds a named authentication scheme, and a <see cref="Regions"/> singleton with that key.</summary>
    /// <param name="builder">The result of <c>AddAuthentication</c>.</param>
    /// <param name="scheme">The name of the scheme, and of its <see cref="RegionsOptions"/>.</param>
    /// <param name="configuration">A section with the shape of <see cref="RegionsOptions"/>.</param>
    public static AuthenticationBuilder AddRegions(
        this AuthenticationBuilder builder, string scheme, IConfiguration configuration)
    {
        RegionsRegistration.Add(AddScheme(builder, scheme).Services, scheme, configuration);
        return builder;
    }

    /// <summary>Adds a named authentication scheme, and a <see cref="Regions"/> singleton with that key.</summary>
    /// <param name="builder">The result of <c>AddAuthentication</c>.</param>
    /// <param name="scheme">The name of the scheme, and of its <see cref="RegionsOptions"/>.</param>
    /// <param name="configure">Sets the options.</param>
    public static AuthenticationBuilder AddRegions(
        this AuthenticationBuilder builder, string scheme, Action<RegionsOptions> configure)
    {
        RegionsRegistration.Add(AddScheme(builder, scheme).Services, scheme, configure);
        return builder;
    }

    /// <summary>Adds a <see cref="Regions"/> singleton without authentication, for a service that only signs.</summary>
    /// <param name="services">The application's services.</param>
    /// <param name="configuration">A section with the shape of <see cref="RegionsOptions"/>.</param>
    public static IServiceCollection AddRegions(this IServiceCollection services, IConfiguration configuration)
    {
        RegionsRegistration.Add(services, RegionsDefaults.AuthenticationScheme, configuration);
        return services;
    }

    /// <summary>Adds a <see cref="Regions"/> singleton without authentication, for a service that only signs.</summary>
    /// <param name="services">The application's services.</param>
    /// <param name="configure">Sets the options.</param>
    public static IServiceCollection AddRegions(this IServiceCollection services, Action<RegionsOptions> configure)
    {
        RegionsRegistration.Add(services, RegionsDefaults.AuthenticationScheme, configure);
        return services;
    }

    /// <summary>Signs each request of an HTTP client with a <see cref="RegionsSigningHandler"/>.</summary>
    /// <param name="builder">The result of <c>AddHttpClient</c>.</param>
    /// <param name="audience">Whom the tokens are for.</param>
    public static IHttpClientBuilder AddRegionsSigning(this IHttpClientBuilder builder, string? audience) =>
        builder.AddRegionsSigning(audience, RegionsDefaults.AuthenticationScheme);

    /// <summary>Signs each request of an HTTP client with a <see cref="RegionsSigningHandler"/>.</summary>
    /// <param name="builder">The result of <c>AddHttpClient</c>.</param>
    /// <param name="audience">Whom the tokens are for.</param>
    /// <param name="scheme">
    /// The scheme whose <see cref="RegionsOptions.WhoAmI"/> signs. Without one, the start fails.
    /// </param>
    public static IHttpClientBuilder AddRegionsSigning(
        this IHttpClientBuilder builder, string? audience = null, string scheme = RegionsDefaults.AuthenticationScheme)
    {
        ArgumentNullException.ThrowIfNull(builder);
        ArgumentException.ThrowIfNullOrEmpty(scheme);
        RegionsRegistration.CheckAtStart(builder.Services, provider => RegionsRegistration.GetSigner(provider, scheme));
        return builder.AddHttpMessageHandler(provider =>
            new RegionsSigningHandler(RegionsRegistration.GetSigner(provider, scheme), audience));
    }

    private static AuthenticationBuilder AddScheme(AuthenticationBuilder builder, string scheme)
    {
        ArgumentNullException.ThrowIfNull(builder);
        ArgumentException.ThrowIfNullOrEmpty(scheme);
        return builder.AddScheme<AuthenticationSchemeOptions, RegionsAuthenticationHandler>(scheme, null);
    }
}
