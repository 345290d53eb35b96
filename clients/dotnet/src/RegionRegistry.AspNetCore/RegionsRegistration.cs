using Microsoft.Extensions.Configuration;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.DependencyInjection.Extensions;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Options;
using RegionRegistry.Input;

namespace RegionRegistry.AspNetCore;

/// <summary>Registers one <see cref="Regions"/> client for each scheme, with the scheme's name as its key.</summary>
internal static class RegionsRegistration
{
    public static void Add(IServiceCollection services, string scheme, IConfiguration configuration)
    {
        ArgumentNullException.ThrowIfNull(configuration);

        // Binding appends to lists, so a section that is given for both signing and authentication is bound once.
        var bound = new BoundSection(scheme, (configuration as IConfigurationSection)?.Path);
        if (!services.Any(service => !service.IsKeyedService && bound.Equals(service.ImplementationInstance)))
        {
            services.AddSingleton(bound);
            Add(services, scheme, options => StrictBinder.Bind(configuration, options));
        }
    }

    public static void Add(IServiceCollection services, string scheme, Action<RegionsOptions> configure)
    {
        ArgumentNullException.ThrowIfNull(configure);
        services.Configure(scheme, configure);
        services.TryAddKeyedSingleton(scheme, (provider, _) => CreateClient(provider, scheme));
        CheckAtStart(services, provider => provider.GetRequiredKeyedService<Regions>(scheme));
        if (scheme == RegionsDefaults.AuthenticationScheme)
        {
            services.TryAddSingleton(provider => provider.GetRequiredKeyedService<Regions>(scheme));
        }
    }

    /// <summary>Gets a client when the host starts, so that bad options stop the start and not a request.</summary>
    public static void CheckAtStart(IServiceCollection services, Func<IServiceProvider, Regions> getClient) =>
        services.AddSingleton<IHostedService>(provider => new StartupCheck(() => getClient(provider)));

    public static Regions GetSigner(IServiceProvider provider, string scheme)
    {
        // The default client is found without a key, since an application may register its own.
        var regions = scheme == RegionsDefaults.AuthenticationScheme
            ? provider.GetService<Regions>()
            : provider.GetKeyedService<Regions>(scheme);
        return regions switch
        {
            null => throw Settings.Invalid(
                $"AddRegionsSigning finds no scheme {Messages.Quote(scheme)}; call AddRegions, or name another scheme"),
            { CanSign: false } => throw Settings.Invalid(
                $"AddRegionsSigning needs WhoAmI in the options of the scheme {Messages.Quote(scheme)}"),
            _ => regions,
        };
    }

    private static Regions CreateClient(IServiceProvider provider, string scheme)
    {
        var options = provider.GetRequiredService<IOptionsFactory<RegionsOptions>>().Create(scheme);
        options.ReplayStore ??= provider.GetService<IReplayStore>();
        if (options.TimeProvider == TimeProvider.System)
        {
            options.TimeProvider = provider.GetService<TimeProvider>() ?? TimeProvider.System;
        }

        return new Regions(options);
    }

    private sealed record BoundSection(string Scheme, string? Path);

    private sealed class StartupCheck(Func<Regions> getClient) : IHostedService
    {
        public Task StartAsync(CancellationToken cancellationToken) => Task.FromResult(getClient());

        public Task StopAsync(CancellationToken cancellationToken) => Task.CompletedTask;
    }
}
